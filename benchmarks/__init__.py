"""Measurements of crjax against independent code. Each runs as `python -m benchmarks.NAME`."""
