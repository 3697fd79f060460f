"""A checked request, carried out by Hydra: its task function, its sweeper and any launcher."""
