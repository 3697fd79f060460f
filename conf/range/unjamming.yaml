# [0.5, 1.0], where the paper's packing unjams.
min: 0.5
max: 1.0
