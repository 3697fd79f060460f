# The defaults of release 0.1. Beside this file are those of its other config files that have changed since.
# Folders that it made are found and resumed with these, so never edit them.
defaults:
  - _self_
  - engine: sparse
  - tracking: mlflow
  - optimizer: steepest
  - protocol: default
  - potential: hertz
  - parameters: diameters
  - system: paper
  - constraints: null
  - target: null
  - range: null
  - task: cycle
  - sweeps: null
  - override hydra/launcher: local
  - override hydra/output: named

optimizer:
  name: steepest
  learning_rate: 0.001
  final_learning_rate: 1.0e-05
  options: {}
  landing: true
  meta_learning_rate: 0.0
protocol: {rule: anneal, max_cycles: 1000, max_steps: 3000, max_first_steps: 10000, tolerance: 1.0e-16,
  absorbed_below: null, dwell: 500, kick: 0.02, nudge: 0.00025, max_retries: 150, max_retry_steps: 500000,
  noise: 0.0, noise_every: leg}
readout:
  cycles: [0, 1, -1]
  resolution: 20
  margin: 0.5
  targets: null
  learning_rate: null
  tolerance: null
  max_steps: 10000
parameters: {train: diameter, per: species, species: null}
seed: 0
source: null
threads: null
target: {name: null, value: null, function: null}
range:
  min: 0.0
  max: 0.5
  step: null
  hold: null
  then: []
output:
  figures: true
  formats: []
  trajectory: false
report:
  figures: []
