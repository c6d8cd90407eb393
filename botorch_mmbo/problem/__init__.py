"""What the user states, and what has been run. It loads no torch."""
