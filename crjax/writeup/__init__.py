"""A result as the methods paragraph of a paper, with its references."""
