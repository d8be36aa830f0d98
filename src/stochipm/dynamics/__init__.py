"""Residents and invaders projected through the years."""
