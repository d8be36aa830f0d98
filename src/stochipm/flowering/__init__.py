"""Helpers for models of format 1, on top of the engine: all that speaks of flowering."""
