"""Gradient training: optimisers, one leg, and the cycle."""
