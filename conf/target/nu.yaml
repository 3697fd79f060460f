# Poisson's ratio.
name: nu
