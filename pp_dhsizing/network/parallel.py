"""Parallel pipes as ordinary pandapipes pipes: putting them into a net, and taking them out.

Each further pair is a segment of its own. No element changes its index. See
docs/reference/net_json.md.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.network import pipeflow, record
from pp_dhsizing.network.elements import column, drop, join_junctions, table
from pp_dhsizing.network.graph import Graph
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.replacing import REPLACED_BY
from pp_dhsizing.network.trace import STATUS_COLUMN, Segments, has_status
from pp_dhsizing.study import Study

# In net.pipe, the segment that a pipe lies beside; in net.junction, the junction.
COLUMN = "parallel_to"
_ENDS = ["from_junction", "to_junction"]


@dataclass(eq=False)
class Pair:
    """Supply and return along one segment: its own pipes, or a further pair beside them.

    Attributes
    ----------
    ends_apart
        A further pair ends at junctions of its own, and not at the segment's.
    feeder
        The pair at whose end it starts; None if it starts where the segment does.
    consumers
        The rows of `Graph.consumers` at its end.
    """

    segment: int
    is_further: bool = False
    ends_apart: bool = False
    feeder: "Pair | None" = None
    consumers: list[int] = field(default_factory=list)


def put_in(net: Net, graph: Graph, segments: Segments, pairs: list[Pair]) -> Net:
    """Return a copy of the net with the further pairs, and all of `pairs` joined as they say."""
    net, of_link = pipeflow.working_copy(net), segments.of_links(graph)
    links_of = pd.Series(of_link).groupby(of_link).indices
    pairs = sorted(pairs, key=lambda pair: pair.segment)
    beside: list[int] = []
    new_index = int(net.junction.index.max()) + 1

    def junctions_beside(nodes: list[int]) -> dict[int, int]:
        beside.extend(nodes)
        return {node: new_index + len(beside) - len(nodes) + n for n, node in enumerate(nodes)}

    inner, ends = {}, {}
    for pair in (each for each in pairs if each.is_further):
        links = links_of[pair.segment]
        met = Counter([*graph.a[links].tolist(), *graph.b[links].tolist()])
        inner[pair] = junctions_beside([node for node, count in met.items() if count > 1])
        last = [node for node in graph.far[links].tolist() if met[node] == 1]
        ends[pair] = junctions_beside(last if pair.ends_apart else [])

    junction, rows = net.junction.index.tolist(), []
    number = int(np.nanmax(column(net.pipe, "segment")))
    for pair in pairs:
        moved = inner.get(pair, {}) | ends.get(pair, {})
        moved |= ends.get(pair.feeder, {}) if pair.feeder else {}
        number += pair.is_further
        for link in links_of[pair.segment].tolist():
            a, b = (moved.get(node, junction[node]) for node in (graph.a[link], graph.b[link]))
            rows.append((graph.pipe[link], a, b, number if pair.is_further else -1))
        for row in pair.consumers if ends.get(pair) else ():
            consumer = graph.consumers.iloc[row]
            at = {junction[node]: new for node, new in ends[pair].items()}
            for end in _ENDS:
                old = net.heat_consumer.at[consumer.element, end]
                net.heat_consumer.at[consumer.element, end] = at[old]
    pipes = pd.DataFrame(rows, columns=["row", *_ENDS, "segment"])
    _add_junctions(net, np.array(beside, dtype=int))
    _add_pipes(net, pipes[pipes.segment >= 0])
    _move_pipes(net, pipes[pipes.segment < 0])
    return net


def _add_junctions(net: Net, beside: Ints) -> None:
    like, earlier = net.junction.iloc[beside], column(net.junction, COLUMN)[beside]
    first = np.where(np.isnan(earlier), like.index, earlier)
    _repeat(net, "junction", like.assign(**{COLUMN: first}))


def _add_pipes(net: Net, pipes: pd.DataFrame) -> None:
    """Add a new pipe beside each `row` of net.pipe, with these junctions and segment numbers."""
    like = net.pipe.iloc[pipes.row].drop(columns=REPLACED_BY, errors="ignore")
    changed = {name: pipes[name].to_numpy() for name in (*_ENDS, "segment")}
    like = like.assign(**changed).astype(like.dtypes[list(changed)])
    # Beside an earlier further pair, it names the first on the line, as that one does.
    numbers = np.where(is_further(net), beside(net), column(net.pipe, "segment"))[pipes.row]
    _repeat(net, "pipe", like.assign(**{COLUMN: numbers, STATUS_COLUMN: "new"}))


def _repeat(net: Net, name: str, rows: pd.DataFrame) -> None:
    """Append changed copies of rows to their table, and of their geodata to that."""
    if rows.empty:
        return
    new = pd.RangeIndex(len(rows)) + int(net[name].index.max()) + 1
    net[name] = pd.concat([net[name], rows.set_axis(new)])
    if len(places := table(net, f"{name}_geodata")):
        places, drawn = places[~places.index.duplicated()], rows.index.isin(places.index)
        copies = places.loc[rows.index[drawn]].set_axis(new[drawn])
        net[f"{name}_geodata"] = pd.concat([net[f"{name}_geodata"], copies])


def _move_pipes(net: Net, pipes: pd.DataFrame) -> None:
    """Give each `row` of net.pipe these junctions. A valve in a pipe moves with it."""
    valves, index = table(net, "valve"), net.pipe.index[pipes.row]
    for end in _ENDS:
        new = pd.Series(pipes[end].to_numpy(net.pipe[end].dtype), index)
        if "et" in valves:
            moves = (valves.et == "pi") & (valves.element.map(net.pipe[end]) == valves.junction)
            moves &= valves.element.isin(index)
            valves.loc[moves, "junction"] = new[valves.element[moves]].to_numpy()
        net.pipe.loc[index, end] = new


def beside(net: Net) -> Floats:
    """Return for each row of net.pipe the segment that we laid it beside; else NaN."""
    return column(net.pipe, COLUMN) if record.read(net) else np.full(len(net.pipe), np.nan)


def is_further(net: Net) -> Bools:
    """Return which rows of net.pipe we laid beside others."""
    return ~np.isnan(beside(net))


def first_on_line(net: Net, segments: Segments) -> Ints:
    """Return by segment the row of the first pair on its line; its own unless it is a further one.

    Where the segment that others were laid beside is gone, the first of them takes its place.
    """
    along = pd.Series(beside(net)[segments.first_pipe])
    number = pd.Series(segments.table.segment.to_numpy(float))
    order = pd.Series(np.argsort(along.notna().to_numpy(), kind="stable"))
    lines = along.fillna(number).to_numpy()
    return np.asarray(order.groupby(lines[order]).first().reindex(lines))


def taken_out(net: Net, study: Study) -> Net | None:
    """Return a copy of the net without our parallel pipes; None if it has none, or they must stay.

    They stay once their owner has fixed, moved, cut or switched off any of the pairs.
    """
    further, number = is_further(net), column(net.pipe, "segment")
    if not further.any():
        return None
    along = np.where(further, beside(net), number)
    touched = np.isin(along, along[further])
    # Where the segment that others lay beside is gone, the first of them takes its place.
    lowest = pd.Series(number).groupby(along).transform("min").to_numpy()
    further &= np.isin(along, number) | (number != lowest)
    free = has_status(net, study, "new") | (has_status(net, study, "replaceable") & ~further)
    if not (free & (column(net.pipe, "in_service", 1) != 0))[touched].all():
        return None
    valves = table(net, "valve")
    if "et" in valves and valves.element[valves.et == "pi"].isin(net.pipe.index[further]).any():
        return None
    net = pipeflow.working_copy(net)
    join_junctions(net, COLUMN)
    ends = np.sort(net.pipe[_ENDS].to_numpy(), axis=1).T
    ways = pd.MultiIndex.from_arrays([along, *ends, column(net.pipe, "length_km").round(6)])
    if not ways[further].isin(ways[~further]).all():
        return None
    drop(net, "pipe", net.pipe.index[further])
    net["pipe"] = net.pipe.drop(columns=COLUMN)
    return net
