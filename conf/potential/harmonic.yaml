# (1 - r/sigma)^2 / 2. Its moduli jump when a contact changes.
_target_: jamtrain.PowerLaw
exponent: 2.0
normalised: true
