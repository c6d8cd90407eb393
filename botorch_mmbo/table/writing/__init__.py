"""Writing files: the batch, the report and a space file to edit."""
