"""Choosing a batch for a given acquisition function: the joint search, DC and KB."""
