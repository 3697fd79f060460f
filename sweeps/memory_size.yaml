# @package _global_
# The success rate, the cycles needed and the cost against the number of particles, with four to a species.
# The control is the paper's 128.
protocol:
  max_retries: 0 # select nothing, so that the arms can be compared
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
