"""The small language of model files and derived columns. It is parsed to a tree, and never run as Python."""
