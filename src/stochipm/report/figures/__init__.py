"""One visual style, and the plots that several figures share."""
