"""Maximum likelihood for any model: the likelihood's interface, the solver and the variance."""
