# Keep the parameters between constraints.bounds.min and max.
defaults:
  - none

bounds:
  min: null # one number for all parameters, or a list with null where there is no bound
  max: null
  strength: 1000.0
