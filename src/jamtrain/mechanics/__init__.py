"""Energy minima of a packing, their elastic moduli, and the gradients of those."""
