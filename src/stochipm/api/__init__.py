"""The public library: models in, labelled tables out."""
