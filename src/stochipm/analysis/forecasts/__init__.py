"""Forecasts of a population's numbers, and their variance."""
