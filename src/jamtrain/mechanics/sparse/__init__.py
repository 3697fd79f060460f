"""The compiled engine: Newton steps and adjoint solves on a sparse factor of the Hessian."""
