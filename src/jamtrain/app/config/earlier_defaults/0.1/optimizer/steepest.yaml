# Steps of a fixed length straight down the gradient, as in the paper's theory.
name: steepest
