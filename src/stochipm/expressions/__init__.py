"""The small language in which users write derived columns. It is parsed to a tree, and never run as Python."""
