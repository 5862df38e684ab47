"""The quick way through pandapipes' check of its internal table, held against the plain one."""

import copy

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
from pandapipes.component_models import HeatConsumer
from pandapipes.pf import system_index

import pp_dhsizing as dhs
from pp_dhsizing.network import pipeflow
from pp_dhsizing.network.pit_check import quick_pit_check
from tests.heating import towns


@pytest.fixture(scope="module")
def net():
    return dhs.size_network(towns.slope(houses=1, peak_kw=120.0)).net


def test_results_are_those_of_a_plain_pipeflow_after_far_fewer_comparisons(net, monkeypatch):
    check, compared = system_index.PitRegistry._check_conflict, []

    def counting(self, entries, bucket):
        compared.append(sum(len(each.rows) for each in bucket))
        check(self, entries, bucket)

    monkeypatch.setattr(system_index.PitRegistry, "_check_conflict", counting)
    plain, quick = copy.deepcopy(net), copy.deepcopy(net)
    pp.pipeflow(plain, mode="sequential", use_numba=False)
    plainly = sum(compared)
    compared.clear()
    pipeflow.run(quick, mode="sequential")
    assert sum(compared) < plainly / 10
    assert quick.component_list == plain.component_list
    for name in ("res_junction", "res_pipe", "res_heat_consumer"):
        pd.testing.assert_frame_equal(quick[name], plain[name], check_exact=True)


def test_a_component_that_writes_another_ones_cell_is_still_refused(net):
    class Trespasser(HeatConsumer):
        @classmethod
        def register_pit_branch_entries(cls, net, branch_pit, node_pit, registry):
            super().register_pit_branch_entries(net, branch_pit, node_pit, registry)
            taken = next(each for each in registry.default if len(each.rows))
            registry.add(system_index.PitEntries(taken.rows[-1:], taken.cols[-1:], np.ones(1)))

    net = copy.deepcopy(net)
    net.component_list[net.component_list.index(HeatConsumer)] = Trespasser
    with quick_pit_check(net), pytest.raises(ValueError, match="PIT conflict"):
        pp.pipeflow(net, mode="hydraulics", use_numba=False)
