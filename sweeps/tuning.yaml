# @package _global_
# Optuna looks for the drift and the length of ageing that absorb a small packing in the fewest steps.
# It needs the extra jamtrain[optuna].
defaults:
  - override /system: small
  - override /hydra/sweeper: optuna

objective: steps_to_absorb
readout:
  cycles: [-1]
output:
  figures: false
hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 12
    n_jobs: 2 # trials that run at once; each batch learns from those before it
    max_failure_rate: 1.0 # a trial that is not absorbed has no objective, and the search goes on
    sampler:
      seed: 0 # so that the same command asks for the same trials, and finds them finished
      n_startup_trials: 6
    params:
      protocol.drift: tag(log, interval(1e-4, 1e-2))
      protocol.ageing_cycles: range(20, 200, 10)
