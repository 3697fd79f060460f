# One diameter for each particle.
train: diameter
per: particle
