"""From a study's files to the rows that its regressions are fitted to."""
