# @package _global_
# 128 spheres in 32 species at volume fraction 0.75, by default over [0.1, 0.3].
system:
  _target_: jamtrain.packing.mixture.Mixture
  n_particles: 128
  n_species: 32
  dimension: 3
  packing_fraction: 0.75
  size_ratio: 1.4
range: # in 3D, nu reaches 0.5 only where the shear modulus vanishes
  min: 0.1
  max: 0.3
