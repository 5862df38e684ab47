"""The cheapest ways under some tolls, and how load spreads over those that are nearly as cheap."""

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array
from scipy.sparse.linalg import spsolve_triangular

from pp_dhsizing.core.arrays import Floats, Ints, sum_by

_NO_TOLL = 1e-30  # SciPy may take a zero for no edge.
_NO_WAY = 1e30  # Finite, so that no load pays nothing there.
_MOST_EXCESS = 5.0  # A link that is dearer by so many times the blur gets no load.


class Ways:
    """The ways from the `roots` over links from `tail` to `head`, among so many `nodes`."""

    def __init__(self, tail: Ints, head: Ints, roots: Ints, nodes: int) -> None:
        self._tail, self._head, self._roots = tail, head, roots
        self._order = np.argsort(tail * nodes + head, kind="stable")
        first = np.r_[0, np.bincount(tail, minlength=nodes).cumsum()].astype(np.int32)
        heads = head[self._order].astype(np.int32)
        self._matrix = csr_array((np.ones(len(heads)), heads, first), shape=(nodes, nodes))

    def search(self, toll: Floats) -> Floats:
        """Return the least that a kW pays on its way to each node."""
        self._toll = toll + _NO_TOLL
        self._matrix.data = self._toll[self._order]
        paid = csgraph.dijkstra(self._matrix, indices=self._roots, min_only=True)
        self._paid = np.minimum(paid, _NO_WAY)
        self._excess = 1 - (self._paid[self._head] - self._paid[self._tail]) / self._toll
        return np.asarray(self._paid)

    def needless(self) -> Floats:
        """Return the share by which each toll of the last search could fall, to no one's gain."""
        return np.asarray(np.clip(self._excess, 0, 1))

    def flows(self, load_kw: Floats, blur: float) -> Floats:
        """Return the flow on each link, if the loads at the nodes take the ways last searched.

        They spread over all links that lead away from the roots, which a link without a toll does
        not. Of those into one node, a link's share falls e-fold with each `blur` that it is too
        dear, as a share of the geometric mean of its toll and that of the whole way.
        """
        links, nodes = np.flatnonzero(self._excess < 1), len(load_kw)
        head = self._head[links]
        excess = self._excess[links] * np.sqrt(self._toll[links] / self._paid[head]) / blur
        near = np.flatnonzero(excess < _MOST_EXCESS)
        links, head, share = links[near], head[near], np.exp(-np.maximum(excess[near], 0))
        share /= sum_by(head, share, nodes)[head]

        # With the nodes in the order of what they pay, the balance of flows is triangular.
        order, own = np.argsort(self._paid), np.arange(nodes, dtype=np.int32)
        rank = np.empty_like(own)
        rank[order] = own
        places = np.r_[rank[self._tail[links]], own], np.r_[rank[head], own]
        balance = csc_array((np.r_[-share, np.ones(nodes)], places), shape=(nodes, nodes))
        total_kw = spsolve_triangular(
            balance, load_kw[order], lower=False, overwrite_A=True, unit_diagonal=True
        )
        flow_kw = np.zeros(len(self._tail))
        flow_kw[links] = share * total_kw[rank[head]]
        return flow_kw
