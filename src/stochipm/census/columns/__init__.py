"""The columns that a study names, as one table of numbers."""
