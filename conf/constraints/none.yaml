# No constraints.
_target_: jamtrain.app.constraints.constrain
bounds: null
area_fraction: null
inequality: null
