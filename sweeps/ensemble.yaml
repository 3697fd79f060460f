# @package _global_
# Ten samples of the main case, with mean readout curves and their standard errors.
report:
  figures: [first_readouts]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
