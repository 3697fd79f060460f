# @package _global_
# c_xxyy in [0.12, 0.16], then c_xxxx in [0.2, 0.23].
defaults:
  - override /target: c_xxyy

range:
  min: 0.12
  max: 0.16
  then:
    - {target: c_xxxx, min: 0.2, max: 0.23}
