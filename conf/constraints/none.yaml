# No constraints.
_target_: jamtrain.app.constraints.constrain
