# Steps of a fixed length straight down the gradient, as in the paper's theory.
name: steepest
final_learning_rate: null # 1e-5, and under the default protocol less for over 128 particles
