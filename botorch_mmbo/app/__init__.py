"""`mmbo app`: a page for a campaign that is kept in a folder. It decides nothing that the command does not."""
