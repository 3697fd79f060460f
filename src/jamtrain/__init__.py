"""Cyclic training of jammed packings, and the memory that it leaves."""
