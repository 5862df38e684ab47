"""Streets that are not joined to the rest: link them across open ground, or report them."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from pp_dhsizing.core.arrays import Bools, Ints
from pp_dhsizing.gis.plan.geometry.graph import LINK, STREET, StreetGraph, line_names, new_tags
from pp_dhsizing.gis.plan.geometry.nearest import Targets
from pp_dhsizing.gis.plan.geometry.notes import Notes
from pp_dhsizing.gis.plan.geometry.obstacles import Obstacles
from pp_dhsizing.gis.plan.geometry.plane import (
    ON_LINE_M,
    Shapes,
    first_passing,
    group_argmin,
    padded_boxes,
    straight,
    tie_break,
)
from pp_dhsizing.gis.plan.repair.gaps import near_pieces
from pp_dhsizing.routing.graphs import components, sparse_matrix


def link_islands(
    graph: StreetGraph, longest_m: float, obstacles: Obstacles, road_class: int
) -> StreetGraph:
    """Return the graph with its parts joined by the shortest clear links, closing no ring."""
    part, on_ground = graph.part, graph.tags["level"] == 0
    metres = np.bincount(graph.piece_part, graph.length)
    if longest_m == 0 or np.count_nonzero(metres) < 2:
        return graph
    # Every link has an end on a part other than the largest, which spares most of the search.
    minor = np.flatnonzero(graph.piece_part != metres.argmax())
    nearby = np.unique(graph.tree.query(padded_boxes(graph.lines[minor], longest_m))[1])
    local = graph.only(nearby[on_ground[nearby]])
    starts = local.degree > 0
    starts[graph.ends[nearby]] |= graph.degree[graph.ends[nearby]] == 1
    vertex, piece, share, gap = near_pieces(local, np.flatnonzero(starts), longest_m)
    piece = nearby[on_ground[nearby]][piece]
    apart = part[vertex] != graph.piece_part[piece]
    vertex, piece, share, gap = vertex[apart], piece[apart], share[apart], gap[apart]

    foot = graph.point_at(piece, share)
    low, high = np.sort([part[vertex], graph.piece_part[piece]], axis=0)
    score = gap + tie_break(foot) + tie_break(graph.xy[vertex])
    link = first_passing(
        low * len(part) + high,
        score,
        lambda tried: obstacles.clear(straight(graph.xy[vertex[tried]], foot[tried])),
    )
    link = link[np.argsort(score[link])]
    ranks = sparse_matrix(len(part), low[link], high[link], np.arange(len(link)) + 1.0)
    link = link[np.sort(minimum_spanning_tree(ranks).data).astype(int) - 1]
    graph, feet = graph.cut(piece[link], share[link])
    tags = new_tags(len(link), LINK, road_class)
    return graph.with_pieces(vertex[link], feet, tags).without_tiny_pieces()


def tappable_pieces(graph: StreetGraph, shapes: Shapes, reach_m: float) -> Bools:
    """Return the pieces on which a service line may end.

    Those are the streets, less each island whose link is longer than the service lines that it
    saves.
    """
    street: Bools = graph.tags["role"] == STREET
    if street.all():
        return street
    island = components(len(graph.xy), *graph.ends[street].T)
    of_piece = island[graph.ends[:, 0]]
    metres = np.bincount(of_piece[street], graph.length[street], len(island))
    is_main = np.zeros(len(island), dtype=bool)
    is_main[of_piece[group_argmin(graph.piece_part, -metres[of_piece].round(2))]] = True
    is_main[of_piece[graph.tags["forced"]]] = True
    link_m = np.full(len(island), np.inf)
    np.minimum.at(link_m, island[graph.ends[~street]], graph.length[~street, None])

    on_ground = street & (graph.tags["level"] == 0)
    minor = Targets(graph, on_ground & ~is_main[of_piece])
    piece, to_island = minor.nearest_piece(shapes, reach_m)
    near = np.flatnonzero(piece >= 0)
    to_main = Targets(graph, on_ground & is_main[of_piece]).distance_m(shapes[near], reach_m)
    saved_m = np.maximum(to_main - to_island[near], 0)
    # What lies on an island's line is meant to be fed by it.
    saved_m[to_island[near] <= ON_LINE_M] = np.inf
    pays = np.bincount(of_piece[piece[near]], saved_m, len(island)) > link_m
    tappable: Bools = street & (is_main | pays)[of_piece]
    return tappable


def report_islands(graph: StreetGraph, reached: Bools, notes: Notes) -> None:
    """Add a finding for each part that no plant reaches, where it comes nearest."""
    lost: Ints = np.flatnonzero(~reached)
    if not len(lost) or not reached.any():
        return
    gap = Targets(graph, reached).distance_m(graph.lines[lost])
    part = graph.piece_part
    nearest = group_argmin(part[lost], gap)
    shown, metres = lost[nearest], np.bincount(part, graph.length)
    forced = np.bincount(part, graph.length * graph.tags["forced"])[part[shown]]
    remarks = [
        f" {fixed:,.0f} m of them exist or must be used." if fixed else "" for fixed in forced
    ]
    message = (
        "Left out {:,.0f} m of lines, among them {}: they are not joined to a plant's, which pass "
        "{:,.1f} m away.{}"
    )
    columns = metres[part[shown]], line_names(graph.tags[shown]), gap[nearest], remarks
    notes.add("island_unreached", graph.middle[shown], message, *columns)
