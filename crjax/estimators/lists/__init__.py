"""Estimators that know which lists each unit is on."""
