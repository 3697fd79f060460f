"""JAX, set to float64. Import it from here, and only where it is used: it takes a second to load."""

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)

__all__ = ["jax", "jnp"]
