"""The contents of stage files, where those that were released differ between the formats of a model's file.

Outside model/, only these modules ask for a model's format. It decides the keys that a result is written under, and
which further results are written, but never a result itself.
"""
