"""The importer of PADRINO, the database of published IPMs. The engine knows nothing of it."""
