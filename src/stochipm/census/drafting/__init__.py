"""Drafting a study from a census file alone."""
