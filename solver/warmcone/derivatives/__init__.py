"""How an optimal answer moves with the data."""
