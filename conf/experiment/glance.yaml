# @package _global_
# Three cycles of a small packing, with no figures and no MLflow: does everything work?
defaults:
  - override /system: small
  - override /tracking: none

protocol:
  max_cycles: 3
readout:
  resolution: 4
output:
  figures: false
