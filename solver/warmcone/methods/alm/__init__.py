"""The two augmented Lagrangian methods. They differ only in how they solve a Newton system.

They depart from their papers in these ways:

- A small proximal term on x keeps each inner problem bounded.
- An inner problem ends when its gradient is below a share of the infeasibility. This is criterion
  (B′), which needs no unknown optimal value.
- The line search brackets the slope's zero, since function values turn to noise before 1e-8.
- σ also falls, since a large one makes Newton's method stall, and multiplies rounding.
- `alm` also takes PSD cones, and forms their terms when the unknowns are few. Conjugate gradients
  stall on small, badly conditioned SDPs.

A PSD Jacobian is applied from the positive or the negative eigenvalues, whichever are fewer.
"""
