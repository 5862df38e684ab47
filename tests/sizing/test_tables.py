"""Tables that are worked out in part, held against those worked out afresh and entry by entry."""

from dataclasses import replace

import numpy as np

import pp_dhsizing as dhs
from pp_dhsizing.api.prepare import prepare
from pp_dhsizing.sizing.methods.gradient import gradient_sizes
from tests.towns import town


def test_tables_from_the_last_prediction_equal_fresh_ones():
    model = prepare(dhs.build_network(*town(houses=40, load_kw=(0.3, 3), block_m=400)), None)
    choice, rng, flows = gradient_sizes(model), np.random.default_rng(0), set()
    for _ in range(6):
        rows = rng.choice(len(choice), 5)
        choice = choice.copy()
        choice[rows] = rng.integers(0, 12, 5)
        case = model.predict(choice)[0]
        fresh = replace(case, last_tables=None)
        flows.add(case.flow.tobytes())
        for name in ("drops", "gradients", "speeds"):
            np.testing.assert_allclose(getattr(case, name), getattr(fresh, name), rtol=1e-14)
        one_by_one = case.branching.summed(case.chosen_drops(choice) * case.towards_consumers)
        np.testing.assert_allclose(case.drops[np.arange(len(choice)), choice], one_by_one)
    assert len(flows) > 1  # the bypasses have changed the flows, and not just the tees
