"""What is legal: inputs, constraints and sharing, and how a model sees a point."""
