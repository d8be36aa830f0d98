"""What can be asked of a model: its demography, sensitivities, forecasts and evolution."""
