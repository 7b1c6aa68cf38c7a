"""Lists with covariates: each unit has a history, and its own chance of each list."""
