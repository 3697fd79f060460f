"""Particles in a periodic box: making them, reading them and writing them."""
