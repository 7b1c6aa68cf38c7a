"""Strata and periods estimated together: their sizes, shares, rates, completeness and trends."""
