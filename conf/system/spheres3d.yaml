# 128 spheres in 32 species, at volume fraction 0.75.
_target_: jamtrain.packing.mixture.Mixture
n_particles: 128
n_species: 32
dimension: 3
packing_fraction: 0.75
size_ratio: 1.4
