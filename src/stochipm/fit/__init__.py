"""Regressions for the vital rates, and the model they imply."""
