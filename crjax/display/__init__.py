"""Plots, and the page that holds them. They call the public functions for what they show."""
