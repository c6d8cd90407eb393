"""Reading files: tables as cells, and space files as a form."""
