"""The format of a study folder: what is in it, and how it is written and read."""
