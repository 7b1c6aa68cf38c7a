"""How many different units would be found with less effort, or with more."""
