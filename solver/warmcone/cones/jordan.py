"""The Jordan algebra of a product of second-order cones. An inequality is a cone of size one."""

import numpy as np

from warmcone.arrays import Floats, Ints, owners


class Jordan:
    def __init__(self, starts: Ints) -> None:
        """`starts` has the first entry of each cone, and the length of a vector."""
        self.starts, self.heads, self.cone = starts, starts[:-1], owners(starts)
        self.identity = np.zeros(starts[-1])
        self.identity[self.heads] = 1
        self.tail = 1 - self.identity

    def dot(self, a: Floats, b: Floats) -> Floats:
        """One number for each cone."""
        return np.add.reduceat(a * b, self.heads)

    def head(self, a: Floats) -> Floats:
        """Each cone's head, in all of its entries."""
        return a[self.heads][self.cone]

    def reflect(self, a: Floats) -> Floats:
        return a * (self.identity - self.tail)

    def product(self, a: Floats, b: Floats) -> Floats:
        out = self.head(a) * b + self.head(b) * a
        out[self.heads] = self.dot(a, b)
        return out

    def determinant(self, a: Floats) -> Floats:
        """Of a point of the cone; never quite zero."""
        head, length = a[self.heads], np.sqrt(self.dot(a * self.tail, a))
        return np.maximum(head - length, 1e-16 * head) * (head + length)

    def root(self, a: Floats) -> Floats:
        """Of a point inside the cone."""
        head = np.sqrt((a[self.heads] + np.sqrt(self.determinant(a))) / 2)
        out = a / (2 * head)[self.cone]
        out[self.heads] = head
        return out

    def divide(self, a: Floats, by: Floats) -> Floats:
        """The u with by ∘ u = a, for `by` inside the cone."""
        head = self.dot(self.reflect(by), a) / self.determinant(by)
        out = (a - head[self.cone] * by) / self.head(by)
        out[self.heads] = head
        return out
