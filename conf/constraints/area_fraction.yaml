# Keep a packing's area fraction at 0.9 or above.
defaults:
  - none

area_fraction:
  min: 0.9
  max: null
  strength: 1000.0
