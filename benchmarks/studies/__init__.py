"""The papers' simulation studies, and in `printed` the cells that they print."""
