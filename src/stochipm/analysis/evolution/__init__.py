"""Evolutionarily stable strategies and fitness landscapes."""
