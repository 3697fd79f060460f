"""The paper's method, on jax-md and jaxopt: the oracle of the sparse engine, and its baseline for speed."""

from jamtrain.mechanics.reference.engine import ReferenceSolid

__all__ = ["ReferenceSolid"]
