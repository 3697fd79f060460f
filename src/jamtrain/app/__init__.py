"""The command line: Hydra config, tasks, sweeps and progress."""
