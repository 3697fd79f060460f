# (1 - r/sigma)^2.5 / 2.5, as in the paper. Set potential.exponent for any other power.
_target_: jamtrain.PowerLaw
exponent: 2.5
normalised: true
