"""Plots on matplotlib. Each draws on the `Axes` given, or on a new one, and returns it."""

from crjax.display.list_plots import models, overlaps
from crjax.display.plots import (
    accumulation,
    assumptions,
    bias,
    coverage,
    estimates,
    gradient,
    profile,
    ratios,
    rootogram,
)
from crjax.display.strata_plots import trend
from crjax.display.study_plots import study, zipper

__all__ = [
    "accumulation",
    "assumptions",
    "bias",
    "coverage",
    "estimates",
    "gradient",
    "models",
    "overlaps",
    "profile",
    "ratios",
    "rootogram",
    "study",
    "trend",
    "zipper",
]
