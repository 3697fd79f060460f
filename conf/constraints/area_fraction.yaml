# Keep a packing's area fraction at 0.9 or above.
_target_: jamtrain.app.constraints.constrain
area_fraction:
  min: 0.9
  max: null
  strength: 1000.0
