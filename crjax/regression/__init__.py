"""Units with covariates: their input (`units`), the numerics (`core`), and the result."""
