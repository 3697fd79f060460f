"""Experiments in their folders: claiming, running and resuming a run or a sweep. None of it knows Hydra."""
