# Steps of a fixed length straight down the gradient.
name: steepest
