"""The flowering plant of the four papers: its preset, thresholds and splines."""
