# @package _global_
# One trained packing, read at three loss thresholds and three rates. With task=readout source=RUN it trains nothing.
readout:
  cycles: [-1]
  resolution: 10
  max_steps: 30000 # a third of the rate takes three times the steps
report:
  figures: [threshold_rate]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      readout.tolerance: 1e-12,1e-16,1e-20
      readout.learning_rate: 3e-5,1e-5,3e-6
