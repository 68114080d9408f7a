"""Long solves, run by RQ workers over the same Redis."""
