# The paper's method, on JAX MD and jaxopt. It is far slower, and takes any potential.
name: reference
