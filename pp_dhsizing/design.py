"""The result of sizing, and the one evaluation that every method is judged by."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import geopandas as gpd
import pandas as pd

from pp_dhsizing.network.record import Net
from pp_dhsizing.sizing import tables
from pp_dhsizing.sizing.medium import Medium, Trial
from pp_dhsizing.study import Study


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """A sized network as pandapipes confirmed it. Later changes to the net do not reach it.

    Attributes
    ----------
    summary
        The figures of `summary.json`.
    segments, consumers, plants, findings
        The layers of `network.gpkg`.
    pressures
        The junctions on the way to the consumer that sets the lift: `segment` (that leads there),
        `distance_m`, `height_m`, `p_supply_bar`, `p_return_bar`, `max_pressure_bar` and
        `min_pressure_bar`.
    stages
        For the method "stepwise", each segment's size after each stage; otherwise None.
    study
        Every assumption as used, with the net's own temperatures filled in.
    net
        A copy of the net, with its results.
    """

    summary: dict[str, Any]
    segments: gpd.GeoDataFrame
    consumers: gpd.GeoDataFrame
    plants: gpd.GeoDataFrame
    findings: gpd.GeoDataFrame
    pressures: pd.DataFrame
    stages: pd.DataFrame | None
    study: Study
    net: Net
    _medium: Medium = field(kw_only=True)
    _trial: Trial = field(kw_only=True)

    @cached_property
    def options(self) -> pd.DataFrame:
        """The table of `size_options` for this design."""
        return tables.option_frame(self._medium, self._trial.cases)

    def __repr__(self) -> str:
        s = self.summary
        return (
            f"<Design ({s['method']}{'' if s['feasible'] else ', not feasible'}): {s['segments']:,} segments, "
            f"{s['trench_length_m']:,.0f} m, {s['annual_cost']:,.0f} {s['currency']} a year>"
        )


def judge(
    medium: Medium,
    trial: Trial,
    *,
    method: str,
    gap: float | None,
    baseline: Trial | None,
    stages: pd.DataFrame | None = None,
) -> Design:
    """The design that a trial amounts to."""
    description = medium.describe(trial)
    findings = [
        *trial.violations,
        *medium.findings,
        *description.findings,
        *tables.size_findings(medium, trial),
    ]
    return Design(
        summary=tables.summary_of(
            medium, trial, description, method=method, gap=gap, baseline=baseline
        ),
        segments=tables.segment_table(medium, trial, method, description),
        consumers=description.consumers,
        plants=description.plants,
        findings=tables.finding_table(medium, findings),
        pressures=description.pressures,
        stages=stages,
        study=medium.study,
        net=trial.net,
        _medium=medium,
        _trial=trial,
    )
