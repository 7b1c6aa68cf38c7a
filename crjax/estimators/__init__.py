"""Estimators: pure functions from one table to one `Solution`, one file to a family."""
