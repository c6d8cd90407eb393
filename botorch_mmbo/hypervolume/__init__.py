"""Hypervolume improvement, regret and their gradients. Maximises; knows nothing of GPs."""
