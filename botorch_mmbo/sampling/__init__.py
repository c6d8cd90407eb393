"""Posterior sample paths from random Fourier features."""
