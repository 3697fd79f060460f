# (1 - r/sigma)^2 / 2. Its moduli jump when a contact changes.
_target_: jamtrain.mechanics.potentials.PowerLaw
exponent: 2.0
normalised: true
