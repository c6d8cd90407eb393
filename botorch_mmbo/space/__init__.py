"""Which points are legal, as arrays for the search. It loads no torch until it draws points."""
