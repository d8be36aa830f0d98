"""The figures, tables and comparisons that belong to one paper. workflow/papers/ names their inputs."""
