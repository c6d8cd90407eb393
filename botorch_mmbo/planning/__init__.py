"""From a space, objectives and runs to a proposal. Ax and tables both plan here."""
