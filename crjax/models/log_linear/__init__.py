"""Log-linear models of lists: their terms, their columns, and the distribution they give."""
