"""A quicker way through the check with which pandapipes starts every pipeflow.

pandapipes fills its internal table (the pit) in blocks, and makes sure that no two write the same
cell. For each block it builds a Python set of all cells so far, which in a city takes four fifths
of the pipeflow's time and most of its memory. Here the check sees only the earlier blocks that
could share a cell with the new one, so it finds the same conflicts.
"""

import inspect
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapipes.component_models import Junction

from pp_dhsizing.network.net import Net


@contextmanager
def quick_pit_check(net: Net) -> Iterator[None]:
    """Return a context in which pipeflows of this net, and of no other, take the quick way."""
    components = net["component_list"]
    net["component_list"] = [_Junction if each is Junction else each for each in components]
    try:
        yield
    finally:
        net["component_list"] = components


class _Junction(Junction):  # type: ignore[misc]
    """Junctions come first in a net, and so get each registry of blocks while it is empty."""

    @classmethod
    def register_pit_branch_entries(
        cls, net: Net, branch_pit: Any, node_pit: Any, registry: Any
    ) -> None:
        super().register_pit_branch_entries(net, branch_pit, node_pit, _narrowed(registry))

    @classmethod
    def register_pit_node_entries(cls, net: Net, node_pit: Any, registry: Any) -> None:
        super().register_pit_node_entries(net, node_pit, _narrowed(registry))


def _narrowed(registry: Any) -> Any:
    """Return the registry with the quick check; unchanged if pandapipes checks in another way."""
    check = getattr(type(registry), "_check_conflict", None)
    if check and [*inspect.signature(check).parameters] == ["self", "entries", "bucket"]:
        # A weak reference lets the blocks go as soon as pandapipes has written them.
        itself = weakref.proxy(registry)
        registry._check_conflict = lambda entries, bucket: check(
            itself, entries, [each for each in bucket if _may_overlap(each, entries)]
        )
    return registry


def _may_overlap(one: Any, other: Any) -> bool:
    if not (len(one.rows) and len(other.rows)):
        return False
    apart = one.rows.max() < other.rows.min() or other.rows.max() < one.rows.min()
    return not apart and bool(np.isin(one.cols, other.cols).any())
