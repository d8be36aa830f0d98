"""Sensitivities, elasticities and life table response experiments."""
