"""What Hydra must be able to discover of jamtrain."""
