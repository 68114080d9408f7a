"""Our own interior-point method.

It takes turns with the SQP's Newton steps on one set of cone rows and one factor, so it needs no
symbolic work of its own. A PSD block is scaled in the rows of A, which fills them in. There is no
homogeneous embedding, so it proves no infeasibility, and can stall on a degenerate problem.

From a start it keeps each cone's s − y and sets s ∘ y = μe, with μ in proportion to that start's
error. Under `auto` it stops once Tapia's indicators show the active set, and the SQP finishes.

Once the gap has closed, each step is refined twice, which takes out what its regularisation and
rounding leave. A step may leave a second-order cone by a small share of `tol` and is then put back
inside, since among thousands of cones rounding would always let one block it.
"""
