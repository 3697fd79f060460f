# Compiled Newton steps and an adjoint gradient.
name: sparse
relaxation_steps: null  # FIRE steps between parameter updates; null relaxes fully
