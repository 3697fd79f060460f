# @package _global_
# When does memory form? The width of the range, which ends at 0.5, against the number of species.
# The control has two species, too few to choose a path. sweeps=memory_size varies the number of particles.
protocol:
  max_retry_steps: 100000 # a fifth of the default, since runs that fail spend all of it
readout:
  cycles: [-1]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      range.min: 0.4,0.25,0.0
      system.n_species: 2,8,32
      seed: range(10)
