"""Simulation studies: scenarios × sizes × methods × replicates."""
