"""Working out the study: which columns are inputs, their ranges, and which rows are runs."""
