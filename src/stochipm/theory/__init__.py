"""Stochastic stable population theory, as checks and forecasts."""
