# (sigma - r)^2 / 2, the harmonic convention of LAMMPS and HOOMD.
_target_: jamtrain.mechanics.potentials.PowerLaw
exponent: 2.0
normalised: false
