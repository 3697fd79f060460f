# @package _global_
# Your own JAX function of (r, sigma), from potential.function, on the reference engine.
defaults:
  - override /engine: reference

potential:
  _target_: jamtrain.CustomPotential
  function: ??? # FILE.py:NAME or MODULE:NAME
  cutoff: 1.0
