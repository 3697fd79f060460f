# Compiled Newton steps and an adjoint gradient.
name: sparse
