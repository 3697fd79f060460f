# Every setting, and which file of each group is the default. docs/running.md explains them.
# A later entry wins over an earlier one, and may choose another default for it with `override`.
defaults:
  - library_defaults # of optimizer, protocol, readout and parameters: those of their Python classes
  - _self_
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
  - override hydra/launcher: local

seed: 0
source: null # the run or sweep folder that readout, probe, report and sync work from
threads: null # for the readout of a single run; by default one a core

target:
  name: null
  value: null # for task=train
  function: null # FILE.py:NAME or MODULE:NAME, a JAX function of the modulus tensor

range:
  min: 0.0
  max: 0.5
  step: null # by default a fifth of the width
  hold: null # keep the target at this value; min, max and step are then packing fractions
  then: [] # further ranges, cycled in turn: [{target: c_xxxx, min: 0.2, max: 0.23}]

output:
  figures: true
  formats: [] # of the last packing, besides final.csv
  trajectory: false # the packing after every leg, as trajectory.gsd

report:
  figures: [] # further figures for a sweep's report

hydra:
  run:
    dir: auto # a folder under outputs/ named for the settings, so that the same command resumes
  sweep:
    dir: auto # likewise under multirun/
