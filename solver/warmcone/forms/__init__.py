"""Other forms of a problem, with the same answers, for where the methods cannot resolve its own."""
