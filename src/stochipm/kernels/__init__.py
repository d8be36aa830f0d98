"""A model on a mesh: vital rates and kernel parts, year by year."""
