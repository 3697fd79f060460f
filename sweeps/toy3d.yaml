# @package _global_
# Two Type 2 kinks, from a start in each of the four quadrants.
defaults:
  - override /system: toy3d

system:
  _quadrant_: i
  _starts_:
    i: [0.0, 0.0, 0.5]
    ii: [0.0, -3.0, 0.5]
    iii: [2.0, -4.0, 0.5]
    iv: [3.0, -2.0, 0.5]
  start: ${system._starts_.${system._quadrant_}}
report:
  figures: [toy3d]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      system._quadrant_: i,ii,iii,iv
