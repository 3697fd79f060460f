# @package _global_
# Two nested ranges: is the inner one remembered for a while, and does noise keep it? The control has no noise.
# Add protocol.noise_every=step for noise at every step.
defaults:
  - override /range: nested

protocol:
  max_cycles: 20 # a noisy run never returns exactly to its start
  max_retries: 0 # so that the control, like the noisy runs, is one unbroken history
readout:
  cycles: [3, 6, -1]
  max_steps: 5000
  # One grid for both ranges, so that a readout from the inner range crosses the outer ends too.
  targets: [
    -0.1404, -0.1154, -0.0904, -0.0654, -0.0404, -0.0154, 0.0096, 0.0346, 0.0596, 0.0846, 0.1096,
    0.1346, 0.1596, 0.1846, 0.2096, 0.2346, 0.2596, 0.2846, 0.3096, 0.3346, 0.3596, 0.3846,
    0.4096, 0.4346, 0.4596, 0.4846, 0.5096, 0.5346, 0.5596, 0.5846, 0.6096, 0.6346,
  ]
report:
  figures: [readout_by_cycle, ends_found]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      protocol.noise: 0.0,1e-5,1e-4
      seed: range(10)
