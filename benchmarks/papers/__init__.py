"""Each paper's experiments, with our counts beside its own."""
