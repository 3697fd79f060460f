# (sigma - r)^2 / 2, the harmonic convention of granular codes.
_target_: jamtrain.PowerLaw
exponent: 2.0
normalised: false
