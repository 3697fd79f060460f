# Adam. Any other optax optimiser is optimizer=adam optimizer.name=NAME.
name: adam
learning_rate: 1.0e-4
final_learning_rate: 1.0e-6
