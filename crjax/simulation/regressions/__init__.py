"""Populations of units with covariates, and regressions as the methods that are run on them."""
