# @package _global_
# A smooth function remembers nothing, until a bound gets in its way.
defaults:
  - override /system: toy2d
  - override /constraints: bounds

system:
  kink: false
  start: [-0.04, 0.06202]
constraints:
  bounds:
    max: [null, 0.08]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      constraints.bounds.max: "[null,10.0],[null,0.08]" # y <= 10 is never reached
      range.max: 0.1,0.14
