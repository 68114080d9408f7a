"""The cones: `layout` says which rows belong to which, and each kind has a file of kernels."""
