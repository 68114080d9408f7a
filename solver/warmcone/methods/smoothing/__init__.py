"""The non-interior continuation method.

It departs from Fang's paper in these ways:

- It takes products of cones, and P. The paper has one cone and a linear objective.
- μ starts smaller, on scaled data. Its target follows the mean square of G, and the line search
  asks for less. That serves many cones as well as one.
- The linear solve is inexact by a small regularisation, since on degenerate problems the Jacobian
  turns singular as μ vanishes.
"""
