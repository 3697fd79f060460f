# @package _global_
# The success rate, the cycles needed and the cost against the number of particles, in 32 species.
# The control is the paper's 128.
protocol:
  max_retry_steps: 100000 # a fifth of the default, since runs that fail spend all of it
readout:
  cycles: [-1]
report:
  figures: [cost]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      system.n_particles: 64,128,256,512
      seed: range(10)
