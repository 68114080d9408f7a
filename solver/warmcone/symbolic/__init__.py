"""What follows from a sparsity pattern alone: orderings, and the fill-in of a factor."""
