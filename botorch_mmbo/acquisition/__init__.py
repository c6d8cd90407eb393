"""Expected hypervolume improvement minus regret."""
