"""Groups of buildings for each street: small ones nearby, and ever larger ones farther off.

With n junctions, each street so has about log n groups, and yet tells its own neighbours apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pp_dhsizing.core.arrays import Floats, Ints, sum_by
from pp_dhsizing.routing.chains import Chains

_GROWTH = 2  # A group has up to so many times the junctions of one on the level below.


@dataclass(frozen=True)
class Groups:
    """A graph with a copy of each junction and chain for each group that is told apart there.

    Each building's way from the plant is a way in it, over the copies for its own groups.

    Attributes
    ----------
    chain, group, tail, head
        (links,) the copies of the chains, in their order, and the junctions' copies that they join.
    junction, of_copy
        (copies,) what each is a copy of, and for which group.
    above, load_kw
        (groups,) the next larger group, and the load. The smallest come first.
    """

    chain: Ints
    group: Ints
    tail: Ints
    head: Ints
    junction: Ints
    of_copy: Ints
    above: Ints
    load_kw: Floats

    def copy_of(self, junction: Ints, group: Ints) -> Ints:
        """Return the copy of each junction for a group with load, or for one that holds it."""
        return _find(self.junction, self.of_copy, self.above, junction, group)

    def link_of(self, chain: Ints, group: Ints) -> Ints:
        """Return the same for chains."""
        return _find(self.chain, self.group, self.above, chain, group)


def find_groups(
    chains: Chains, levels: Ints, home: Ints, load_kw: Floats, reach: Sequence[int]
) -> Groups:
    """Return the groups, given the smallest: each one's load, and the junction that is its `home`.

    `levels` is from `join_junctions`. On each, a group is split up within its `reach` in chains.
    """
    count, levels = len(chains.junctions), levels + len(home)
    above = np.r_[home + len(home), np.full(levels.max() + 1 - len(home), -1)]
    above[levels[:-1]] = levels[1:]
    group_kw = sum_by(levels[:, home].ravel(), np.tile(load_kw, len(levels)), len(above))
    group_kw[: len(home)] = load_kw
    held = np.flatnonzero((above >= 0) & (group_kw > 0))
    holds = _matrix(above[held], held, (len(above), len(above)))

    junctions, each = np.arange(count), np.arange(len(chains.start))
    step = _matrix(np.r_[chains.start, junctions], np.r_[chains.end, junctions], (count, count))
    ends = _matrix(np.tile(each, 2), np.r_[chains.start, chains.end], (len(each), count))
    near = [_matrix(junctions, level, (count, len(above))) for level in levels]
    for level in range(len(near) - 1):
        for _ in range(reach[min(level, len(reach) - 1)]):
            if (wider := step @ near[level]).nnz == near[level].nnz:
                break
            near[level] = wider.sign()
    split = sum(near[1:], near[0])

    def told_apart(split: Any) -> tuple[Ints, Ints]:
        found = (split @ holds > 0) > (split > 0)
        found.sort_indices()
        row, group = found.nonzero()
        return row.astype(np.int64), group.astype(np.int64)

    (chain, group), copies = told_apart(ends @ split), told_apart(split)
    tail, head = (_find(*copies, above, at[chain], group) for at in (chains.start, chains.end))
    return Groups(chain, group, tail, head, *copies, above, group_kw)


def join_junctions(parent: Ints, order: Ints, block: Ints) -> Ints:
    """Return (levels, junctions) the group of each: itself, joined pieces of the route, its block.

    A street on the route then carries the whole of a distant group, or none of it. `parent` is the
    junction that feeds each or -1, and `order` has those that are fed, parents first.
    """
    count = len(parent)
    top, levels, most = np.arange(count), [np.arange(count)], _GROWTH
    rising = order[parent[order] >= 0][::-1]
    while most < np.bincount(block[order]).max():
        sizes, joins = np.bincount(top, minlength=count).tolist(), np.arange(count)
        rising = rising[top[rising] == rising]
        for junction, upper in zip(rising.tolist(), top[parent[rising]].tolist(), strict=True):
            if sizes[junction] + sizes[upper] <= most:
                sizes[upper] += sizes[junction]
                joins[junction] = upper
        while not np.array_equal(higher := joins[joins], joins):
            joins = higher
        top, most = joins[top], most * _GROWTH
        levels.append(np.unique(top, return_inverse=True)[1] + levels[-1].max() + 1)
    levels.append(np.unique(block, return_inverse=True)[1] + levels[-1].max() + 1)
    return np.array(levels)


def _matrix(row: Ints, column: Ints, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(row)), (row, column)), shape)


def _find(places: Ints, groups: Ints, above: Ints, place: Ints, group: Ints) -> Ints:
    """Return where the sorted pairs have each place with its group, or with the first above it."""
    keys = places * len(above) + groups
    found, left = np.zeros(len(group), dtype=int), np.arange(len(group))
    while len(left):
        wanted = place[left] * len(above) + group
        found[left] = at = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        missed = (keys[at] != wanted) & (above[group] >= 0)
        left, group = left[missed], above[group[missed]]
    return found
