# One stiffness for each species.
train: stiffness
per: species
