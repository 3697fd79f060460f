# A smooth attractive well, switched off at potential.cutoff diameters.
_target_: jamtrain.Morse
steepness: 6.0
cutoff: 1.5
