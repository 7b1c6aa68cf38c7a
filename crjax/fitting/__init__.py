"""One likelihood, one solver and one variance routine, for every model."""
