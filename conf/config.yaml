# Which file of each group is the default. `--cfg` prints every setting, and docs/settings.md explains them.
# A later entry wins over an earlier one, and may choose another default for it with `override`.
# Before you change a default, read "When a default changes" in docs/developing.md.
defaults:
  - library_defaults # every default that a Python class has: see runs/settings.py
  - engine: sparse
  - tracking: mlflow
  - optimizer: steepest
  - protocol: default
  - potential: hertz
  - parameters: diameters
  - system: paper
  - constraints: null
  - target: null # by default the system's own target and range
  - range: null
  - task: cycle
  - sweeps: null
  - _self_
  - override hydra/launcher: local
  - override hydra/output: named
  - override hydra/job_logging: none # jamtrain writes run.log, and its progress to the terminal
  - override hydra/hydra_logging: none
