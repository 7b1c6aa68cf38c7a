"""The numerical core for units with covariates: each has its own parameters of one model."""
