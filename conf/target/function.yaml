# Your own JAX function of the modulus tensor, from target.function.
function: ???
