"""Poisson regression on the histories of several lists, whose intercept gives the unseen."""
