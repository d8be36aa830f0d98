"""Regression formulas, and the values of their variables in a census."""
