# @package _global_
# c_xxyy then c_xxxx, on 64 discs in 16 species: are both ranges stored?
# The control trains the same packings on c_xxyy alone.
system:
  n_particles: 64
  n_species: 16
protocol:
  max_retry_steps: 100000 # a fifth of the default, since runs that fail spend all of it
readout:
  cycles: [-1]
report:
  figures: [last_cycles, first_readouts, ends_found]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      range: two_features,c_xxyy
      seed: range(10)
