"""From the fits of a census to its model, and what can be said of that."""
