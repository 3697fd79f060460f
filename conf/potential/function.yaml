# Your own JAX function of (r, sigma), from potential.function, on the reference engine.
defaults:
  - override /engine: reference

_target_: jamtrain.mechanics.potentials.CustomPotential
function: ???
cutoff: 1.0
