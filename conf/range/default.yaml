# [0, 0.5], the paper's main case.
min: 0.0
max: 0.5
