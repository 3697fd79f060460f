"""Words become composed settings, and those a checked `Experiment`."""
