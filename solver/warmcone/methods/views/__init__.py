"""The problem as the methods in NumPy see it: scaled, and from its smaller side."""
