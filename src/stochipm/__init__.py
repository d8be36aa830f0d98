"""Stochastic integral projection models and the evolution of flowering strategies."""
