"""Tables, the comparison with published values, and HTML pages."""
