"""A campaign that is kept in a folder, and the changes that the page makes to its two files."""
