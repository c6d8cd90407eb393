"""The default model and its fit, and the risk that a run fails."""
