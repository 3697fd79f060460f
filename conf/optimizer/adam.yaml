# Adam. Any other optax optimiser is optimizer.name=NAME.
name: adam
