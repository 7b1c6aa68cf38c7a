"""What builds the manual. `python -m docs.tools` renews its shown output and its pictures."""
