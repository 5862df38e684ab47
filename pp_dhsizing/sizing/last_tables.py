"""The last tables of a load case, of which the next prediction works out only what has changed.

From one choice of sizes to the next, most links keep their flow and their tee.
"""

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats


class LastTables:
    """Tables by name, each with the figures by link that it follows from."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[Floats, Floats]] = {}

    def start(self, name: str, inputs: Floats, shape: tuple[int, int]) -> tuple[Floats, Bools]:
        """Return a copy of the table, and the links whose `inputs` (figures, links) differ."""
        before, table = self._known.get(name, (inputs[:0], np.zeros(0)))
        if before.shape != inputs.shape or table.shape != shape:
            return np.zeros(shape), np.ones(inputs.shape[1], dtype=bool)
        return table.copy(), (before != inputs).any(axis=0)

    def keep(self, name: str, inputs: Floats, table: Floats) -> Floats:
        """Return the table, which must stay as it is from here on."""
        table.flags.writeable = False
        self._known[name] = inputs, table
        return table
