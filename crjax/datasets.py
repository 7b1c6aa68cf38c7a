"""Published tables: `crjax.datasets.load("chiang-mai")`."""

from crjax.data.dataset import Dataset, load, names

__all__ = ["Dataset", "load", "names"]
