"""The ledger: what became of each individual at each census."""
