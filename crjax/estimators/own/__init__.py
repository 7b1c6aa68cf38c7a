"""Estimators that a user writes: in JAX, or in any Python that runs on the host."""
