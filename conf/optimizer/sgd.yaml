# Plain gradient descent, whose steps shrink with the gradient of the loss.
name: sgd
learning_rate: 1.0e-2
final_learning_rate: 1.0e-3
