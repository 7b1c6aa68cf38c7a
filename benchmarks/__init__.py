"""Measurements of crjax against independent code. Run each as `python -m benchmarks.NAME`."""
