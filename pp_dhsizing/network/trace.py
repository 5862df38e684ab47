"""From the pipes of a net to segments: stretches of trench of one product in one road class."""

import typing
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Ints
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.errors import InputError
from pp_dhsizing.gis.read.layer import Layer
from pp_dhsizing.gis.read.roads import classify
from pp_dhsizing.network import record
from pp_dhsizing.network.elements import column
from pp_dhsizing.network.graph import RETURN, SUPPLY, Graph
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.pairing import outdated, pair_pipes
from pp_dhsizing.study import Study
from pp_dhsizing.study.method import Status

STATUS_COLUMN = "sizing_status"
_STATUSES = typing.get_args(Status)


@dataclass(frozen=True)
class Segments:
    """The segments of a net. Code knows them by position, and users by `table.segment`.

    Attributes
    ----------
    table
        `segment`, `kind`, `road_class`, `status`, `length_m`, `pipes` (their number), `paired`,
        `zone`, and the extreme heights `low_m` and `high_m`.
    of_pipe
        For each row of net.pipe, its segment; -1 where no plant reaches it.
    first_pipe
        For each segment, one of its rows in net.pipe, on the supply if it has one.
    """

    table: pd.DataFrame
    of_pipe: Ints
    first_pipe: Ints

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def is_new(self) -> Bools:
        """Return which segments have the status "new"."""
        return np.asarray(self.table.status == "new")

    @cached_property
    def is_existing(self) -> Bools:
        """Return which have the status "existing"."""
        return np.asarray(self.table.status == "existing")

    def of_links(self, graph: Graph) -> Ints:
        """Return the segment of each of the graph's links; -1 for one that is no pipe."""
        return np.asarray(np.r_[self.of_pipe, -1][graph.pipe])


def trace(net: Net, graph: Graph, study: Study, findings: list[Finding]) -> Segments:
    """Return the net's segments, and write their numbers to `net.pipe.segment`."""
    numbers = _numbers(net, graph, findings)
    links = np.flatnonzero(graph.pipe >= 0)
    if not len(links):
        raise InputError("No pipe in service is connected to a plant, so there is nothing to size.")
    links = links[np.argsort(-graph.side[graph.a[links]], kind="stable")]
    pipes = graph.pipe[links]
    segment, first, position = np.unique(numbers[pipes], return_index=True, return_inverse=True)
    of_pipe = np.full(len(net.pipe), -1)
    of_pipe[pipes] = position
    written = pd.Series(numbers, net.pipe.index).where(of_pipe >= 0)
    net.pipe["segment"] = written.astype("Int64" if written.hasnans else "int64")
    if (of_pipe < 0).any():
        message = (
            f"pipe {some(net.pipe.index[of_pipe < 0])}: out of service or cut off from every "
            "plant, so neither sized nor costed."
        )
        findings.append(Finding("pipe_not_sized", message))
    if (revived := (graph.side != 0) & (column(net.junction, "in_service", 1) == 0)).any():
        message = (
            f"junction {some(net.junction.index[revived])}: out of service, but supplied all the "
            "same, as in pandapipes. To shut it off, take its pipes out of service."
        )
        findings.append(Finding("junction_in_use", message))

    side, heights = graph.side[graph.a[links]], column(net.junction, "height_m")
    ends = heights[[graph.a[links], graph.b[links]]]
    rows = pd.DataFrame(
        {
            "low_m": np.fmin(ends.min(axis=0), column(net.pipe, "low_m")[pipes]),
            "high_m": np.fmax(ends.max(axis=0), column(net.pipe, "high_m")[pipes]),
            "status": _statuses(net, study)[pipes],
            "side": side,
        }
    ).groupby(position)
    paired = (rows.side.max() == SUPPLY) & (rows.side.min() == RETURN)
    table = pd.DataFrame(
        {
            "segment": segment.astype(int),
            "kind": _kinds(net, graph, links[first]),
            "road_class": _road_classes(net.pipe.iloc[pipes[first]], study, findings),
            "status": np.array(_STATUSES)[rows.status.max()],
            "length_m": np.bincount(position, graph.length_m[links]) / (1 + paired),
            "pipes": rows.size(),
            "paired": paired,
            "zone": graph.zone[graph.a[links[first]]],
            "low_m": rows.low_m.min(),
            "high_m": rows.high_m.max(),
        }
    )
    if len(mixed := table.segment[rows.status.max() != rows.status.min()]):
        raise InputError(
            f"The pipes of segment {some(mixed)} differ in {STATUS_COLUMN} (pipe "
            f"{some(net.pipe.index[np.isin(numbers, mixed)])}). Give supply and return the same."
        )
    if (side == RETURN).any() and not paired.all():
        message = (
            f"Segment {some(table.segment[~paired])}: a pipe with no partner, sized alone and "
            "priced with a trench of its own."
        )
        findings.append(Finding("unpaired_pipe", message))
    return Segments(table, of_pipe, pipes[first])


def _numbers(net: Net, graph: Graph, findings: list[Finding]) -> np.ndarray:
    """Return each pipe's segment number: the one that it had before, or a new one."""
    numbers = column(net.pipe, "segment")
    if "segment" in net.pipe and not record.read(net):
        net.pipe["segment_original"] = net.pipe["segment"]
        message = 'Your column "segment" of net.pipe is kept as "segment_original".'
        findings.append(Finding("column_renamed", message))
        numbers[:] = np.nan
    two_sides = (graph.side == RETURN).any()
    links = np.flatnonzero(graph.pipe >= 0)
    before = numbers[graph.pipe[links]]
    stale = outdated(graph, links, before) if two_sides else pd.Series(before).duplicated()
    free = links[stale | np.isnan(before)]
    if len(free):
        groups = pair_pipes(graph, free) if two_sides else list(free[:, None])
        pipes = graph.pipe[np.concatenate(groups)]
        group = np.repeat(np.arange(len(groups)), [len(each) for each in groups])
        # Of the segments that an old one has become, the first inherits its number.
        given = pd.Series(numbers[pipes]).groupby(group).min()
        new = given.isna() | given.duplicated() | given.isin(before[~stale])
        numbers[pipes] = given.mask(new, np.nanmax(np.r_[numbers, -1]) + new.cumsum())[group]
    return numbers


def has_status(net: Net, study: Study, status: Status) -> Bools:
    """Return which rows of net.pipe have this sizing status."""
    return np.asarray(_statuses(net, study) == _STATUSES.index(status))


def _statuses(net: Net, study: Study) -> Ints:
    """Return each pipe's sizing status as a position in `_STATUSES`; refuse unknown words."""
    given = net.pipe.get(STATUS_COLUMN, pd.Series(None, net.pipe.index, dtype=object))
    words = given.astype(str).str.strip().str.lower().replace({"fixed": "locked"})
    words = words.where(given.notna() & (words != ""), study.pipes.default_status)
    codes: Ints = pd.Index(_STATUSES).get_indexer(words)
    if (codes < 0).any():
        raise InputError(
            f"pipe {some(net.pipe.index[codes < 0])} has the {STATUS_COLUMN} "
            f'"{words[codes < 0].iloc[0]}". Use one of {", ".join(_STATUSES)}.'
        )
    return codes


def _kinds(net: Net, graph: Graph, links: Ints) -> np.ndarray:
    """Return each link's kind: as the net says, else "service" if it ends at a single consumer."""
    ends = np.r_[graph.consumers.high, graph.consumers.low]
    at_node = graph.at_nodes(ends, np.ones(len(ends)))
    last = (graph.forest.subtree_sum(at_node) == 1) & (at_node == 1)
    guess = np.where(last[graph.far[links]] & ~graph.in_ring[links], "service", "main")
    if "kind" not in net.pipe:
        return guess
    given = net.pipe["kind"].iloc[graph.pipe[links]]
    return np.where(given.isin(["main", "service"]), given, guess)


def _road_classes(pipes: pd.DataFrame, study: Study, findings: list[Finding]) -> np.ndarray:
    """Return each pipe's road class, from a column of net.pipe or the study's default."""
    named = study.roads.column in pipes
    if not named and "road_class" in pipes and pipes.road_class.isin(study.road_classes).all():
        return np.asarray(pipes.road_class, dtype=object)
    features = gpd.GeoDataFrame(pipes.assign(geometry=None), geometry="geometry")
    layer = Layer(
        features, "net.pipe", "pipes" if "road_class" in pipes and not named else "streets", "pipe"
    )
    classes = classify(layer, study, used=np.ones(len(pipes), dtype=bool))
    findings += layer.findings
    return classes
