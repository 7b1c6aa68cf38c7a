"""Precision, compiling and its cache, blocks, threads and devices. It knows no statistics."""
