# The paper's packing: 128 discs in 32 species, at area fraction 0.95.
_target_: system.mixture
n_particles: 128
n_species: null # a quarter of n_particles
dimension: 2
packing_fraction: 0.95
size_ratio: 1.4
