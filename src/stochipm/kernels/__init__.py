"""A model on a mesh: its kernels, year by year, and their derivatives."""
