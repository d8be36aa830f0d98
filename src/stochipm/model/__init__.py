"""The model file, its linear predictors and its random years."""
