"""Small sets of nodes that cut a long graph into pieces, by George's nested dissection.

Minimum degree looks only one step ahead. On a large network that is repeated along a horizon it
joins ever more stages, and the work grows with the square of their number. Cut into short pieces,
whose borders come last, the work grows as the horizon does. The cuts are found by maximum
flows. On a grid of 500 buses over 80 hours, the factor then needs an eighth of the work.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse import csgraph

from warmcone.arrays import Indices, Ints, narrowed, owners
from warmcone.symbolic.ordering import are_dense, degrees, elimination_places
from warmcone.symbolic.patterns import Pattern, upper_triangle

# This share of the nodes at each end of a piece is kept apart from that at the other.
END = 0.2
# A cut has at most this share of its piece's nodes.
THIN = 0.04
SMALLEST_PIECE = 1000


def dissected_places(upper: Pattern) -> Indices:
    """As `elimination_places`, which orders the pieces. Each cut comes after its pieces."""
    ranks, size = _ranks(upper), len(upper.start) - 1
    pairs = np.array([upper.members, owners(upper.start)], np.int32)
    is_kept = (pairs[0] == pairs[1]) | ~ranks[pairs].any(axis=0)
    within = elimination_places(upper_triangle(pairs.compress(is_kept, axis=1), size)[0])
    return narrowed(np.lexsort((within, ranks)).argsort())


def _ranks(upper: Pattern) -> Ints:
    """Zero for a node within a piece."""
    size, is_dense = len(upper.start) - 1, are_dense(degrees(upper))
    edges = sp.csr_array((np.ones(len(upper.members), np.int32), upper.members, upper.start))
    graph, ranks = edges + edges.T, (size + 1) * is_dense.astype(np.int64)
    pieces, cuts = _pieces(graph, np.flatnonzero(~is_dense)), 0
    while pieces:
        nodes = pieces.pop()
        is_cut = _least_cut(graph[nodes][:, nodes])
        if 0 < is_cut.sum() <= THIN * len(nodes):
            ranks[nodes[is_cut]] = size - cuts
            cuts += 1
            pieces += _pieces(graph, nodes[~is_cut])
    return ranks


def _pieces(graph: sp.csr_array, nodes: Ints) -> list[Ints]:
    """The connected parts of those nodes that are worth cutting."""
    labels = csgraph.connected_components(graph[nodes][:, nodes], directed=False)[1]
    large = np.flatnonzero(np.bincount(labels) >= SMALLEST_PIECE)
    return [nodes[labels == label] for label in large]


def _along(graph: sp.csr_array) -> Ints:
    """The nodes in order, from one end of the graph to the other."""
    far = csgraph.breadth_first_order(graph, 0, return_predecessors=False)[-1]
    first = csgraph.dijkstra(graph, indices=far, unweighted=True)
    second = csgraph.dijkstra(graph, indices=first.argmax(), unweighted=True)
    return np.argsort(first - second, kind="stable")


def _least_cut(graph: sp.csr_array) -> NDArray[np.bool_]:
    """The fewest nodes that part the ends, by a maximum flow in which each node carries one."""
    size, order = graph.shape[0], _along(graph)
    count, nodes = int(END * size), np.arange(size)
    # Each node has an inlet and an outlet. The ends' inlets or outlets are the source and the sink.
    inlet, outlet, source, sink = nodes.copy(), size + nodes, 2 * size, 2 * size + 1
    inlet[order[:count]] = source
    outlet[order[-count:]] = sink
    edges = graph.tocoo()
    tails, heads = np.r_[inlet, outlet[edges.row]], np.r_[outlet, inlet[edges.col]]
    capacities = np.r_[np.ones(size, np.int32), np.full(edges.nnz, 2, np.int32)]
    is_useful = (tails != sink) & (heads != source)
    places = tails[is_useful].astype(np.int32), heads[is_useful].astype(np.int32)
    network = sp.csr_array((capacities[is_useful], places), (sink + 1, sink + 1))
    spare = network - csgraph.maximum_flow(network, source, sink).flow
    spare.eliminate_zeros()
    is_reached = np.zeros(sink + 1, bool)
    is_reached[csgraph.breadth_first_order(spare, source, return_predecessors=False)] = True
    return is_reached[inlet] & ~is_reached[outlet]
