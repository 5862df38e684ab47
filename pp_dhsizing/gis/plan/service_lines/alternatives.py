"""Choose among the streets that a building could be connected to, given the routed mains.

The nearest street is a poor choice if it is dug for few buildings, and another main passes a little
farther off. Each branch of the routed tree is therefore priced against connecting all its buildings
elsewhere: the "drop" move of facility location. The mains are then routed again.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.gis.plan.geometry.graph import SERVICE, StreetGraph
from pp_dhsizing.gis.plan.geometry.nearest import Targets, Walls, Ways
from pp_dhsizing.gis.plan.geometry.plane import (
    ON_LINE_M,
    SAME_M,
    group_argmin,
    group_starts,
    norm,
    sort_key,
    tie_break,
)
from pp_dhsizing.gis.plan.service_lines.attach import draw_services
from pp_dhsizing.gis.plan.service_lines.detours import NO_BENDS
from pp_dhsizing.gis.plan.service_lines.job import Connection, Job
from pp_dhsizing.gis.plan.service_lines.network import (
    TreeCosts,
    TrenchTree,
    price_rows,
    service_row,
)
from pp_dhsizing.routing.curves import PriceCurves
from pp_dhsizing.routing.graphs import sparse_matrix

_LEAST_SAVING_M = 1.0  # A building leaves its street only to save the cost of so much service line.
# A line across a main on a bridge or in a tunnel counts as this much longer, so that others win.
_OFF_GROUND_M = 100.0
_FAR_SHARE = 0.5  # A line may exceed the detour limit if it is this share of what it replaces.
_STREET_WIDTH_M = 6.0  # A line across another street pays for so much of that street's surface.


def reconnect(offered: Connection, routed: Connection, job: Job, curves: PriceCurves) -> Connection:
    """Return `offered` with buildings moved to other streets where that makes `routed` cheaper.

    `offered` has all streets, and `routed` those of its pieces that got a trench. If no building
    moves, the result is `offered` itself.
    """
    graph, peak_kw = offered.graph, job.site.demands["peak_kw"].to_numpy(float)
    tree = TrenchTree(replace(routed, plants=offered.plants))
    costs = TreeCosts(tree, curves, peak_kw)
    ways = _other_ways(offered, tree, job)
    if not len(ways):
        return offered

    # A way to a street without a trench also pays for the main that it needs from the tree.
    to_tree, anchor = _from_tree(graph, tree, curves)
    ends, tags = graph.ends[ways.piece], graph.tags[ways.piece]
    laid = (tree.parent[ends] == ends[:, ::-1]).any(axis=1)
    side = np.where(laid, tree.parent[ends[:, 1]] == ends[:, 0], to_tree[ends].argmin(axis=1))
    end = ends[np.arange(len(ways)), side]
    load_kw, service = peak_kw[ways.owner], service_row(curves, job.service_class)
    main_per_m = curves.per_m(price_rows(curves, tags), load_kw)
    cost = (
        (ways.length + _LEAST_SAVING_M + tie_break(ways.foot)) * curves.per_m(service, load_kw)
        + np.where(laid, 0, to_tree[end] + norm(ways.foot - graph.xy[end]) * main_per_m)
        + costs.per_kw[anchor[end]] * load_kw
    )
    line, crossed = graph.touched(ways.start, ways.foot, joined=np.zeros(len(ways), dtype=bool))
    paved = curves.per_m(service_row(curves, graph.tags["road_class"][crossed]), load_kw[line])
    extra = np.maximum(paved - curves.per_m(service, load_kw[line]), 0)
    cost += _STREET_WIDTH_M * np.bincount(line, extra, len(ways))

    present = costs.cost + _crosses_off_ground(tree) * _OFF_GROUND_M * curves.per_m(
        service, costs.load_kw
    )
    chosen = _drop_branches(tree, costs, present, routed.buildings[ways.owner], anchor[end], cost)
    # A building that routing left out gets the connection with which it is likeliest to pay.
    idle = np.flatnonzero(routed.buildings[ways.owner] < 0)
    idle = idle[group_argmin(ways.owner[idle], cost[idle])]
    vertex = offered.buildings[ways.owner[idle]]
    idle = idle[cost[idle] < to_tree[vertex] + costs.per_kw[anchor[vertex]] * load_kw[idle]]
    moved = ways[np.r_[chosen, idle]]
    return _redraw(offered, moved, job) if len(moved) else offered


def _other_ways(offered: Connection, tree: TrenchTree, job: Job) -> Ways:
    """Return the clear straight ways by which buildings could meet a street at a right angle."""
    graph, vertex = offered.graph, offered.buildings
    alone = np.bincount(vertex[vertex >= 0], minlength=len(graph.xy))[vertex] == 1
    owners = np.flatnonzero((vertex >= 0) & alone & (offered.limit_m > 0))
    shapes = job.site.demands.geometry.to_numpy()[owners]
    streets = Targets(graph, graph.tags["tappable"] & (graph.tags["level"] == 0))
    # What is dug for a building is its part of each piece on its way to the plant.
    dug_m = tree.forest.path_sum(tree.length_m / np.maximum(tree.buildings_below, 1))[vertex]
    reach_m = np.minimum(_FAR_SHARE * dug_m, job.routing.max_service_length_m)
    limit_m = np.maximum(offered.limit_m, reach_m)
    which, piece = streets.in_boxes(shapes, limit_m[owners])

    # Keep the places at which a street comes nearest to the building's centre. Any other line would
    # slant along the street through front gardens, in place of a main.
    centre = rows(shapely.get_coordinates(shapely.centroid(shapes)), which)
    share, foot = graph.nearest_on(piece, centre)
    end = graph.ends[piece, (share > 0.5).astype(int)]
    at_end = norm(foot - rows(graph.xy, end)) <= SAME_M
    _, place, count = np.unique(
        (which * len(graph.xy) + end)[at_end], return_inverse=True, return_counts=True
    )
    degree = np.bincount(graph.ends[streets.pieces].ravel(), minlength=len(graph.xy))
    nearest = ~at_end
    nearest[at_end] = count[place] == degree[end[at_end]]
    nearest &= graph.piece_part[piece] == graph.part[vertex[owners[which]]]
    ways = streets.between(Walls(shapes), which[nearest], piece[nearest])
    ways = replace(ways, owner=owners[ways.owner])

    tee = graph.xy[tree.top(tree.on_service)[vertex[ways.owner]]]
    fit = (ways.length <= limit_m[ways.owner] + SAME_M) & (norm(ways.foot - tee) > ON_LINE_M)
    ways = ways[fit]
    lines = ways.lines()
    fit = job.obstacles.everything.clear(lines, but_around=ways.start)
    barrier = tree.graph.only(tree.graph.tags["level"] != 0).lines
    fit[shapely.STRtree(barrier).query(lines, "intersects")[0]] = False
    if not job.routing.share_services:  # Lines that cross would have to be joined.
        others = np.flatnonzero(graph.tags["role"] == SERVICE)
        line, other = shapely.STRtree(graph.lines[others]).query(lines, "crosses")
        own = (graph.ends[others[other]] == vertex[ways.owner[line], None]).any(axis=1)
        fit[line[~own]] = False
    return ways[fit]


def _crosses_off_ground(tree: TrenchTree) -> Bools:
    """Return whether the service line above each vertex crosses a main on another level."""
    graph = tree.graph
    barrier = graph.only(graph.tags["level"] != 0)
    near = graph.pieces_near(shapely.bounds(barrier.lines))
    near = near[graph.tags["role"][near] == SERVICE]
    return graph.mark(tree.lower[near[barrier.tree.query(graph.only(near).lines, "crosses")[0]]])


def _from_tree(graph: StreetGraph, tree: TrenchTree, curves: PriceCurves) -> tuple[Floats, Ints]:
    """Return the cost of the smallest trench from the mains to each vertex, and where it starts."""
    per_m = curves.per_m(price_rows(curves, graph.tags), np.zeros(1))
    cost = np.maximum(graph.length * per_m, SAME_M)
    matrix = sparse_matrix(len(graph.xy), graph.ends[:, 0], graph.ends[:, 1], cost)
    mains = np.flatnonzero(tree.reached & ~tree.on_service)
    to_tree, _, anchor = dijkstra(matrix, False, mains, return_predecessors=True, min_only=True)
    return to_tree, np.maximum(anchor, 0)


def _drop_branches(
    tree: TrenchTree, costs: TreeCosts, present: Floats, start: Ints, anchor: Ints, cost: Floats
) -> Ints:
    """Return the ways to take so that branches of the tree can be dropped at a saving.

    Each way leads from the building at the vertex `start` to the mains at `anchor`, at a `cost`.
    `present` is the cost of the piece above each vertex.
    """
    forest, parent, below = tree.forest, tree.parent, tree.buildings_below
    ways = np.flatnonzero(start >= 0)
    cheapest = np.zeros(len(parent))
    first = ways[group_argmin(start[ways], cost[ways])]
    cheapest[start[first]] = cost[first]
    freed = forest.subtree_sum(present) + costs.load_kw * costs.per_kw[parent]
    # A branch starts at a fork, and all its buildings must have another way.
    is_branch = (parent >= 0) & (
        (below < below[parent]) | tree.fixed_below[parent] | (parent[parent] < 0)
    )
    is_branch &= ~tree.fixed_below & (forest.subtree_sum(tree.graph.mark(start) * 1.0) == below)
    branches = np.flatnonzero(is_branch & (freed > forest.subtree_sum(cheapest)) & (below > 0))

    enter, leave = _depth_first(tree)
    ways = ways[np.lexsort((cost[ways], enter[start[ways]]))]
    source, target = enter[start[ways]], enter[anchor[ways]]
    dropped, needed = np.zeros(len(parent), dtype=bool), np.zeros(len(parent), dtype=bool)

    def without(branch: int) -> tuple[float, Ints]:
        """Return the saving if a branch is dropped, and the ways that its buildings then take."""
        low, high = enter[branch], leave[branch]
        at = np.arange(*source.searchsorted([low, high]))
        at = at[((target[at] < low) | (target[at] >= high)) & ~dropped[target[at]]]
        at = at[group_starts(source[at])]
        return (freed[branch] - cost[ways[at]].sum() if len(at) == below[branch] else 0.0), at

    # A branch is dropped whole only if that saves more than dropping parts of it.
    saving, of_parts = np.zeros(len(parent)), np.zeros(len(parent))
    above = tree.top((parent >= 0) & ~tree.graph.mark(branches))[parent]
    checkpoint()
    for branch in branches[np.argsort(-enter[branches])].tolist():
        saving[branch] = without(branch)[0]
        of_parts[above[branch]] += max(saving[branch], of_parts[branch])
    branches = branches[saving[branches] > of_parts[branches]]
    taken = [ways[:0]]
    order = np.lexsort((sort_key(tree.graph.xy[branches]), -saving[branches].round(3)))
    for branch in branches[order].tolist():
        span = slice(enter[branch], leave[branch])
        if not (dropped[span].any() or needed[span].any()):
            gain, at = without(branch)
            if gain > 0:
                dropped[span] = needed[target[at]] = True
                taken.append(ways[at])
    return np.concatenate(taken)


def _depth_first(tree: TrenchTree) -> tuple[Ints, Ints]:
    """Return positions such that what lies at or below a vertex has those from first to second."""
    size = tree.forest.subtree_sum(np.ones(len(tree.parent)))
    order = np.argsort(tree.parent, kind="stable")
    before, new = np.cumsum(size[order]) - size[order], group_starts(tree.parent[order])
    offset = np.zeros(len(size))
    offset[order] = before - before[new][np.cumsum(new) - 1]
    enter = tree.forest.path_sum(offset + (tree.parent >= 0))
    return enter.astype(np.int64), (enter + size).astype(np.int64)


def _redraw(offered: Connection, ways: Ways, job: Job) -> Connection:
    """Return the connection with `ways` in place of their buildings' service lines."""
    vertex = offered.buildings.copy()
    vertex[ways.owner] = -1
    stops = np.r_[offered.plants, vertex]
    graph, vertex[ways.owner] = draw_services(offered.graph, ways, NO_BENDS, stops, job)
    tree = TrenchTree(replace(offered, graph=graph, buildings=vertex))
    old = tree.piece[tree.on_service & (tree.buildings_below == 0)]
    graph = graph.only(np.setdiff1d(np.arange(len(graph.ends)), old))
    return replace(
        tree.connection, graph=graph, crossing=np.setdiff1d(offered.crossing, ways.owner)
    )
