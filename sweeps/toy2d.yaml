# @package _global_
# The paper's cases I to IV on its function of two variables.
defaults:
  - override /system: toy2d

system:
  _case_: III
  _cases_: # each start lies on the contour of its lower end
    I: {start: [-0.04, 0.06202], min: 0.0, max: 0.1}
    II: {start: [0.125, 0.0966], min: 0.2, max: 0.45}
    III: {start: [-0.004, -0.01996], min: 0.0, max: 0.1}
    IV: {start: [0.07, 0.02795], min: 0.05, max: 0.25}
  start: ${system._cases_.${system._case_}.start}
range:
  min: ${system._cases_.${system._case_}.min}
  max: ${system._cases_.${system._case_}.max}
report:
  figures: [toy2d]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      system._case_: I,II,III,IV
