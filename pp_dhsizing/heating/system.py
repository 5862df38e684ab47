"""All that is known of a heating or cooling network before any size is chosen."""

from dataclasses import replace
from typing import Any

import numpy as np

from pp_dhsizing.catalogue import buried, products
from pp_dhsizing.core.arrays import Bools, Floats
from pp_dhsizing.costs import energy
from pp_dhsizing.costs.pumping import priced
from pp_dhsizing.heating import simultaneity
from pp_dhsizing.heating.conditions import read_conditions
from pp_dhsizing.heating.equal_pairs import with_equal_pairs
from pp_dhsizing.heating.families import families_of
from pp_dhsizing.heating.insulation import insulation_of, without_too_hot
from pp_dhsizing.heating.pumps import pressure_controls
from pp_dhsizing.heating.year import year_of
from pp_dhsizing.network import pipeflow, record, resize
from pp_dhsizing.network.circuit import heat_graph
from pp_dhsizing.network.diagnosis import check_fluid
from pp_dhsizing.network.net import Net
from pp_dhsizing.physics.water import ZERO_C_IN_K
from pp_dhsizing.sizing.fittings import find_fittings
from pp_dhsizing.sizing.options import option_table
from pp_dhsizing.sizing.system import PipeSystem
from pp_dhsizing.study import Study
from pp_dhsizing.study.conditions import Limits


class HeatSystem(PipeSystem):
    """The net's structure, loads and temperatures, and the price of every option.

    Attributes
    ----------
    mode
        The mode of pipeflow that the net asks for.
    shapes
        (consumers, steps) each consumer's load as shares of its peak, where profiles are given.
    load_beyond_w
        (nodes,) the coincident peak of all consumers beyond each node.
    load_shares
        The loads of the operating hours, as falling shares of the peak.
    mean_loss_w
        The table of the options' heat loss, as the mean of the operating hours.
    pumping_mwh, pumping_price
        (zones,) the electricity of a year, and its cost, for each kg/s and bar at design load.
    pumping_added_bar, pumping_priced_bar
        (zones,) what is added to the design lift for each of these two.
    may_bear_bar
        (segments,) a pressure that each may bear within its rating, though the reserve gives way.
    exchanged_k
        (consumers,) what the exchanger stations on the way to each take off its supply.
    """

    kind = "heat"
    may_bear_bar: Floats | float = 0.0
    exchanged_k: Floats | float = 0.0

    def __init__(self, net: Net, study: Study) -> None:
        check_fluid(net, "heat_capacity")
        net = pipeflow.working_copy(net)
        super().__init__(net, heat_graph(net), study)
        graph, findings = self.graph, self.findings
        record.store_study(net, study)
        pipeflow.complete_options(net, thermal=True)
        self.mode = pipeflow.mode(net)
        self.conditions = conditions = read_conditions(net, graph, study, findings)
        self.study = study = conditions.study

        options = option_table(net, self.segments, products.offered(study, findings), study)
        options = replace(options, families=families_of(self, options))
        self.insulation = insulation_of(net, graph, self.segments, options, conditions)
        self.options = without_too_hot(options, self.segments, conditions, findings)
        self._permitted = with_equal_pairs(self)
        self._enforce(study.limits)
        typical = buried.conductances(options.products, study, study.roads.default_class)
        resize.register(net, options.products, typical.symmetric)

        self.shapes = simultaneity.read_shapes(net, graph, study)
        self.fittings = find_fittings(
            self, graph.flows(graph.demand(conditions.mdot, np.nan_to_num(graph.plants.mdot)))
        )
        self._work_out_the_year()
        self._price_the_year()
        self.is_provable = not pressure_controls(net, graph).any()

    def below_min_main(self, dn: int) -> Bools:
        """Return for every option whether it would lay a main that is smaller than `dn`."""
        options, table = self.options, self.segments.table
        in_ground = table.status.isin(["existing", "replaceable"]).to_numpy()[:, None]
        kept = in_ground & (np.arange(options.as_is + 1) == options.present[:, None])
        return np.asarray((table.kind == "main").to_numpy()[:, None] & ~kept & (options.ranks < dn))

    def _enforce(self, limits: Limits) -> None:
        """Put these limits in force. A main that can have no size as large gets the largest."""
        ranks = self.options.ranks
        largest = ranks == (ranks * self._permitted).max(axis=1, keepdims=True)
        permitted = self._permitted & (largest | ~self.below_min_main(limits.min_main_dn))
        self.limits, self.options = limits, replace(self.options, permitted=permitted)

    def _reprice(self, study: Study) -> None:
        """Take up a study that differs only in prices and rates."""
        same_pipes = _without_energy_prices(study) == _without_energy_prices(self.study)
        self.study, self.conditions = study, replace(self.conditions, study=study)
        if not same_pipes:
            options = option_table(self.net, self.segments, products.offered(study), study)
            families = families_of(self, options)
            self.options = replace(options, permitted=self.options.permitted, families=families)
        self._price_the_year()

    def _work_out_the_year(self) -> None:
        graph, conditions, study = self.graph, self.conditions, self.study
        load_w = np.maximum(conditions.load_w, 0)
        reduction_w = simultaneity.reduction(graph, load_w, study.demand.simultaneity, self.shapes)
        connected_w = graph.forest.subtree_sum(
            graph.at_nodes(np.r_[graph.consumers.high, graph.consumers.low], np.tile(load_w, 2))
        )
        self.load_beyond_w = connected_w - reduction_w
        self.peak_w = float(self.load_beyond_w[graph.roots[graph.side[graph.roots] > 0]].sum())
        self.annual_kwh = conditions.annual_kwh
        hours = (
            self.annual_kwh.sum() * 1e3 / self.peak_w
            if self.peak_w > 0
            else study.demand.full_load_hours
        )
        self.load_shares = shares = energy.load_shares(study, max(hours, 1.0))
        has_curve = study.load.curve_file or study.load.outdoor_file
        if has_curve and np.allclose(
            self.annual_kwh, conditions.load_w / 1e3 * study.demand.full_load_hours
        ):
            # The curve knows better than the default hours how much heat is sold.
            self.annual_kwh = self.annual_kwh * shares.mean() * study.load.operating_hours / hours
        coincident = 1 - reduction_w / np.maximum(connected_w, 1e-30)
        self.mean_loss_w, self._pumping = year_of(
            self, conditions, self.insulation, shares, coincident
        )

    def _price_the_year(self) -> None:
        conditions, study = self.conditions, self.study
        density = self.net.fluid.get_density(conditions.return_c + ZERO_C_IN_K)
        pumping = [priced(study, each.mwh, each.added_bar) for each in self._pumping]
        mwh, self.pumping_added_bar, price, self.pumping_priced_bar = np.array(pumping).T
        self.pumping_mwh, self.pumping_price = mwh / density, price / density
        # The ground may help a cooling network, but no pipe is bought for that.
        running = np.maximum(conditions.sign * self.mean_loss_w, 0) * energy.heat_cost_per_w(study)
        self.options = replace(self.options, running=running)


def _without_energy_prices(study: Study) -> dict[str, Any]:
    return study.model_dump(
        exclude={"economics": {"heat_price_per_mwh", "electricity_price_per_mwh"}}
    )
