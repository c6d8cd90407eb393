"""The search space, starting designs and the joint search."""
