"""Each move keeps the tree's books right, and an exchange costs what it was said to."""

from random import Random

import numpy as np
import pytest

from pp_dhsizing.routing.exchange import Exchanger
from pp_dhsizing.routing.kicks import lay_main, move_fork
from pp_dhsizing.routing.reduce import reduce_problem
from pp_dhsizing.routing.start import grow
from pp_dhsizing.routing.tree import Tree
from tests.routing.route_cases import street_grid, town, with_forced


def exchanger_for(problem):
    core = reduce_problem(problem, np.ones(len(problem.terminal), dtype=bool)).core
    wanted = np.bincount(core.site, minlength=core.nodes) > 0
    tree = Tree(core)
    tree.rebuild(
        grow(core, wanted, core.locked, core.length_m), np.ones(len(core.site), dtype=bool)
    )
    return Exchanger(tree)


def assert_as_if_rebuilt(tree):
    fresh, live = Tree(tree.core), tree.live()
    fresh.rebuild(tree.edges(), tree.served)
    assert (fresh.count == tree.count).all()
    assert (fresh.parent[live] == tree.parent[live]).all()
    assert fresh.flow_kw[live] == pytest.approx(tree.flow_kw[live])
    assert tree.edges()[tree.core.locked].all()


PROBLEMS = [
    with_forced(town(1, junctions=40, buildings=15, plants=2), 1),
    street_grid(20, buildings=300),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_exchange_changes_the_cost_as_predicted(problem):
    exchanger, random = exchanger_for(problem), Random(1)
    tree, made = exchanger.tree, 0
    for _ in range(150):
        for link in exchanger.links(random.choice(exchanger.loose_ends().tolist()))[:1]:
            ring, before = exchanger.ring(link), tree.cost()
            for choice in np.flatnonzero(np.isfinite(ring.change))[-1:]:
                exchanger.open(ring, choice)
                assert tree.cost() - before == pytest.approx(ring.change[choice], abs=1e-2)
                assert_as_if_rebuilt(tree)
                made += 1
    assert made > 100


@pytest.mark.parametrize("kick", [lay_main, move_fork])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_kick_leaves_a_valid_tree(problem, kick):
    exchanger, random, laid = exchanger_for(problem), Random(1), 0
    for _ in range(60):
        laid += len(kick(exchanger, random)[0])
        assert_as_if_rebuilt(exchanger.tree)
    assert laid > 0
