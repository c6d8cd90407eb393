"""Whole campaigns, and the paper's experiments: the figures of docs/results.md."""
