# @package _global_
# The paper's five ranges, with their readouts side by side. Add seed='range(10)' for success rates.
report:
  figures: [first_readouts]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      range: default,auxetic,narrow,high,c_xxyy
