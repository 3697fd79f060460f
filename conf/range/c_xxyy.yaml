# @package _global_
# c_xxyy in [0.12, 0.16].
defaults:
  - override /target: c_xxyy

range:
  min: 0.12
  max: 0.16
