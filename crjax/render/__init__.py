"""Rows and sentences as text, CSV, Markdown, LaTeX, HTML and JSON. It knows no result."""
