"""Files and data frames as people have them: source → grid → layout → data."""
