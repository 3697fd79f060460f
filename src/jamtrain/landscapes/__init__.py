"""Functions with kinks, behind the one interface that training and readout use."""
