"""Files and data frames as people have them: format → grid → layout → data, with an account."""
