"""Linear algebra that the methods share: products, scaling, and the sparse LDLᵀ of a KKT system."""
