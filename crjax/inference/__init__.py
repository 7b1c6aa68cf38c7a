"""What follows from a fit: bootstrap intervals, tests and checks of its model."""
