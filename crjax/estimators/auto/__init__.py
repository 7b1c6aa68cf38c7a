"""The default answer: an average over a fixed grid of populations of many families."""
