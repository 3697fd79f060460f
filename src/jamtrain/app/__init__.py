"""What starts experiments: the command line, and `jamtrain.run` and `jamtrain.sweep`. Both enter Hydra."""
