"""The release, and the version of the files it writes."""

__version__ = "0.1.0"
FORMAT = 2  # the latest; what a format 1 model gives is still written as format 1
