"""A model on a mesh: its kernels, and residents and invaders projected through the years."""
