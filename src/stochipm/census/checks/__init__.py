"""Faults in a census, and the other ways in which it could have been read."""
