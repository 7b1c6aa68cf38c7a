"""Distributions for the number of times a unit is seen, one to a file."""
