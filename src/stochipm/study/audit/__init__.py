"""The census as a check on the model that was fitted to it."""
