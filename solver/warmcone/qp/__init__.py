"""The SQP method's quadratic subproblem, and the two solvers for it."""
