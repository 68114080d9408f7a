"""The HTTP service around the `warmcone` library, and its command line."""
