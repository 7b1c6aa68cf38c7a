"""The host layer: it checks input, calls the numerical core, and turns codes into words."""
