# @package _global_
# Relax the system and give its energy, pressure, moduli and gradient.
defaults:
  - override /tracking: none # MLflow and the figure would each take longer than the measurement

task:
  name: measure
  _target_: task.measure
  _works_on_: settings

output:
  figures: false
