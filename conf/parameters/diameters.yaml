# One diameter for each species, as in the paper. parameters.species=[0,1,2] trains a subset.
train: diameter
per: species
