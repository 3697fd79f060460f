# @package _global_
# 128 spheres in 32 species at volume fraction 0.75, by default over [0.4, 0.45].
system:
  _target_: system.mixture
  n_particles: 128
  n_species: null # a quarter of n_particles
  dimension: 3
  packing_fraction: 0.75
  size_ratio: 1.4
range: # nu starts near 0.38, training hardly lowers it, and at 0.5 the shear modulus vanishes
  min: 0.4
  max: 0.45
