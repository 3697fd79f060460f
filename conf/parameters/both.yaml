# A diameter and a stiffness for each species.
train: both
per: species
