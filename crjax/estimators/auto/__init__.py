"""The default answer: an average over many populations, each weighed by its fit."""
