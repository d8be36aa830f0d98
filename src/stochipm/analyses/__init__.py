"""Each analysis as the rules and the notebook ask for it: the engine's, with what format 1 adds."""
