"""Quicker ways to the plain stepper's results, for models of particular shapes."""
