# Keep your own JAX function of the parameters, or each entry of it, at or below 0.
defaults:
  - none

inequality:
  function: ??? # FILE.py:NAME or MODULE:NAME
  strength: 1000.0
  name: c
