"""Luo and Wächter's SQP method for second-order cone programs.

An iteration tries a Newton-like step on the cones' tangents, then its second-order correction, and
then an outer approximation that gains hyperplanes until a step is accepted. That gives up after
twelve passes, or 36 as a named method. It departs from the paper in these ways.

The problem:

- Cones are on s = b − Ax, and P is part of the Hessian, since that is our form.
- The merit function also counts the violation of linear rows, since a stale start lies outside
  the polyhedron.
- An unbounded or stubborn QP gets a damping term, which fades. The paper assumes a bounded
  polyhedron.

At a cone's apex:

- A cone whose multiplier is interior is pinned to s = 0, and released if that leaves the cone. The
  answer is the same, without pivots among hyperplanes that meet at the apex.
- A newly pinned cone's multiplier starts well inside it. Where a bound holds the cone at its apex
  too, as on a lifted foot, it then stays pinned from tick to tick.
- In a warm solve's first iterations, a cone whose step passes its apex is linearised on the other
  side, since pinning several at once overdetermines the QP.
- Near an apex the first tangents lean on the multiplier, since the slack's direction is mostly
  noise there.

The hyperplanes:

- Where bounds meet a small cone at a shallow angle, the first tangents are at that corner; see
  `corners`.
- Y_j has a fixed number of slots, or a long loop would grow without end. The newest three outlive
  a solve that used it, and else the newest one.
- Under `auto`, Newton steps first run without hyperplanes, and leave their last tangents as Y_j.
  The slots make the factor larger, and most loops never need them.
- The axis hyperplanes are left out of a cone with a dense head row, since each would repeat it.

The work of a step:

- A refused step or two are taken anyway if the KKT error stays small. The next step usually mends
  them, at far less cost than the inner loop.
- If P has no zero row, the first QP gets one step only, since its tangents are about to change.
- The first step uses the last solve's factor if P, A and the working set are the same. Such a
  step is nearly as good, at half the cost.

Accuracy:

- A QP is solved only to about the square of the current error, which keeps the quadratic rate. The
  last one is solved to rounding, since terms may cancel.
- If the check then fails narrowly, one more step is taken; see `qp.settling`.
- If it still fails, that tolerance falls further and the working rows are held more stiffly. The
  check can ask for more than the QP's own measure, but stiff rows from the start stall more solves.
"""
