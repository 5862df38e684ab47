"""Find the straight lines by which service lines could reach a nearer trench, and price them."""

from dataclasses import replace

import numpy as np
import shapely

from pp_dhsizing.core.arrays import Bools, Floats, Ints, rows
from pp_dhsizing.gis.plan.geometry import parts
from pp_dhsizing.gis.plan.geometry.graph import SERVICE, StreetGraph
from pp_dhsizing.gis.plan.geometry.nearest import Targets, Walls, Ways
from pp_dhsizing.gis.plan.geometry.plane import (
    JOINT_M,
    SAME_M,
    Shapes,
    first_passing,
    may_overlap,
    norm,
    shortened,
    tie_break,
)
from pp_dhsizing.gis.plan.service_lines.job import Connection, Job
from pp_dhsizing.gis.plan.service_lines.network import TreeCosts, TrenchTree, service_row
from pp_dhsizing.gis.plan.service_lines.passages import fed_through, find_passages
from pp_dhsizing.gis.plan.service_lines.tees import TEE_GAP_M
from pp_dhsizing.routing.curves import PriceCurves

STUB_M = 1.05
"""No new tee is nearer to the wall through which a line enters its building."""
_LEAST_SAVING_M = 1.01  # A smaller saving is not worth a neighbour's consent.
_WALL_GAP_M = 0.4  # A new line keeps this far from all walls, once it has left its own.
_SHORTEST_M = 0.3  # Room for a branch between a wall and a line that passes it.
_PASSAGE_M = 1e3  # Getting out of a building is worth the cost of so much service line.


def footprint_at(connection: Connection, job: Job) -> Ints:
    """Return the building on whose wall each vertex is, where its line ends; else -1."""
    graph, vertex = connection.graph, connection.buildings
    is_area = shapely.get_dimensions(job.site.demands.geometry.to_numpy()) == 2
    rows = np.flatnonzero((vertex >= 0) & is_area)
    building = np.full(len(graph.xy), -1)
    building[vertex[rows]] = rows
    alone = np.bincount(vertex[vertex >= 0], minlength=len(graph.xy)) == 1
    is_end = (graph.degree == 1) & (graph.tags["role"][graph.piece_at] == SERVICE)
    return np.where(alone & is_end, building, -1)


class Shortcuts:
    """The shortcuts of a network. Each replaces the stretch of service line above a vertex.

    A stretch leads up to the next fork, building or main. No building gets a longer way to the
    main than its `limit_m`, unless that takes its line out of another building.

    Attributes
    ----------
    first
        The highest vertex of each vertex's stretch, but for the one at which it branches off.
    length_m, saving
        Its length, and what is saved a year without it, also in the trenches above it.
    depth_m, slack_m, spare_m
        How far the vertex is from the main, and how much farther its buildings may be: within
        their own limits, and within `routing.max_service_length_m`.
    indoors
        Whether the vertex is fed through a building.
    """

    def __init__(self, tree: TrenchTree, curves: PriceCurves, job: Job) -> None:
        self.tree, self.job, connection = tree, job, tree.connection
        self.costs = costs = TreeCosts(tree, curves, job.site.demands["peak_kw"].to_numpy(float))
        self.footprint = footprint_at(connection, job)
        below, forest, parent = tree.buildings_below, tree.forest, tree.parent
        alone = (parent >= 0) & (below == below[parent]) & ~tree.fixed_below[parent]
        self.first = tree.top(alone & tree.on_service & tree.on_service[parent])
        fork, paid = parent[self.first], forest.path_sum(costs.cost)
        self.depth_m = depth_m = forest.path_sum(tree.length_m * tree.on_service)
        self.length_m = depth_m - depth_m[fork]
        self.saving = paid - paid[fork] - costs.of_more_load(fork, -costs.load_kw)

        over_m, served = np.full(len(below), -np.inf), connection.buildings >= 0
        vertex = connection.buildings[served]
        np.maximum.at(over_m, vertex, depth_m[vertex] - connection.limit_m[served])
        self.slack_m = np.maximum(-forest.subtree_max(over_m), 0)
        self.spare_m = job.routing.max_service_length_m - forest.subtree_max(depth_m)

        vertex = connection.buildings[connection.crossing]
        suspect = tree.graph.mark(tree.branch[vertex])[tree.branch] & tree.on_service
        self.indoors = fed_through(tree, find_passages(tree, tree.piece[suspect], job)[0])

    def best(self, *, near: Ways | None) -> Ways:
        """Return the best shortcut of each service line that has one, by falling saving.

        The `owner` of each is the vertex whose stretch it replaces. Only the surroundings of the
        lines `near` are searched, if given.
        """
        tree, graph = self.tree, self.tree.graph
        start, shapes, longest_m, boxes = self._starts(near)
        # Shapes and a spatial index of all pieces would take most of the time of a late round.
        around = graph.pieces_near(boxes)
        local = graph.only(around)
        targets = Targets(local, np.ones(len(around), dtype=bool))
        which, found = targets.in_boxes(shapes, longest_m)
        fit = self._is_usable(around)[found]
        which, found = which[fit], found[fit]

        def hopes(part: slice) -> Floats:
            """Return what each pair would save if its line were as short as their distance."""
            hope = np.zeros(part.stop - part.start)
            joins = np.flatnonzero(self._may_join(start[which[part]], around[found[part]]))
            shape, piece = which[part][joins], found[part][joins]
            vertex = start[shape]
            xy = rows(graph.xy, vertex)
            foot = local.nearest_on(piece, xy)[1]
            distance_m = norm(foot - xy)
            wall = self.footprint[vertex] >= 0
            distance_m[wall] = shapely.distance(shapes[shape[wall]], local.lines[piece[wall]])
            fit = np.flatnonzero(distance_m < longest_m[shape])
            hope[joins[fit]] = self._gain(
                vertex[fit], around[piece[fit]], rows(foot, fit), distance_m[fit]
            )
            return hope

        # The exact line is drawn only for the few that are likely to win.
        hope = np.concatenate(parts.in_parts(hopes, len(which), light=True))
        fit = hope > 0
        used, which = np.unique(which[fit], return_inverse=True)
        found, hope, walls = found[fit], hope[fit], Walls(shapes[used])
        drawn: list[Ways] = []

        def is_good(tried: Ints) -> Bools:
            ways = _snapped(local, targets.between(walls, which[tried], found[tried]))
            good: Bools = ways.length < longest_m[used[ways.owner]]
            ways = replace(ways, owner=start[used[ways.owner]], piece=around[ways.piece])
            good &= ways.length > np.where(self.footprint[ways.owner] >= 0, _SHORTEST_M, JOINT_M)
            good &= self._gain(ways.owner, ways.piece, ways.foot, ways.length) > 0
            good[good] = self._is_free(ways[good], local, around)
            drawn.append(ways[good][np.unique(tree.branch[ways.owner[good]], return_index=True)[1]])
            return good

        is_good(which[:0])
        won = first_passing(tree.branch[start[used[which]]], -hope, is_good)
        return Ways.joined(drawn)[np.argsort(-hope[won], kind="stable")]

    def _starts(self, near: Ways | None) -> tuple[Ints, Shapes, Floats, Floats]:
        """Return the vertices to try, the shapes there, how far lines may reach, and that box."""
        xy, footprints = self.tree.graph.xy, self.job.site.demands.geometry.to_numpy()
        reach_m = np.where(
            self.indoors, self.depth_m + self.slack_m, self.length_m - _LEAST_SAVING_M
        )
        start = np.flatnonzero(self.tree.on_service & (reach_m > _SHORTEST_M))
        boxes, wall = np.tile(xy[start], 2), self.footprint[start] >= 0
        boxes[wall] = shapely.bounds(footprints[self.footprint[start[wall]]])
        boxes += reach_m[start, None] * [-1, -1, 1, 1]
        if near is not None:
            lines = near.lines()
            fit = np.flatnonzero(may_overlap(boxes, shapely.bounds(lines)))
            fit = fit[np.unique(shapely.STRtree(lines).query(shapely.box(*boxes[fit].T))[0])]
            start, boxes, wall = start[fit], boxes[fit], wall[fit]
        shapes = footprints[self.footprint[start]]
        shapes[~wall] = shapely.points(xy[start[~wall]])
        return start, shapes, reach_m[start], boxes

    def _is_usable(self, piece: Ints) -> Bools:
        """Return whether any line may end on each piece."""
        graph = self.tree.graph
        tags, (tail, head) = rows(graph.tags, piece), rows(graph.ends, piece).T
        is_stub = (self.footprint[tail] >= 0) | (self.footprint[head] >= 0)
        usable: Bools = tags["tappable"] & (tags["level"] == 0) | (tags["role"] == SERVICE)
        return usable & ~is_stub

    def _may_join(self, vertex: Ints, piece: Ints) -> Bools:
        """Return whether a line from each vertex may end on a piece that `_is_usable`."""
        tree, graph, lower = self.tree, self.tree.graph, self.tree.lower[piece]
        fit: Bools = graph.part[vertex] == graph.part[lower]
        fit &= (self.first[vertex] != self.first[lower]) & (
            self.indoors[vertex] >= self.indoors[lower]
        )
        fit[fit] = ~tree.is_fed_by(lower[fit], vertex[fit])
        return fit

    def _gain(self, vertex: Ints, piece: Ints, foot: Floats, length_m: Floats) -> Floats:
        """Return what a line from each vertex to a piece saves a year; 0 if it breaks a limit."""
        tree, costs = self.tree, self.costs
        lower, load_kw = tree.lower[piece], costs.load_kw[vertex]
        upper = np.where(tree.parent[lower] >= 0, tree.parent[lower], lower)
        # The load turns off this far above `lower`.
        short_m = norm(foot - rows(tree.graph.xy, lower))
        share = np.minimum(short_m / np.maximum(tree.length_m[lower], SAME_M), 1)
        escapes = self.indoors[vertex] & ~self.indoors[lower]
        ties_m = tie_break(rows(tree.graph.xy, vertex) + rows(tree.graph.middle, piece) / 3)
        gain = (
            self.saving[vertex]
            - (length_m + ties_m - _PASSAGE_M * escapes)
            * costs.curves.per_m(service_row(costs.curves, self.job.service_class), load_kw)
            - (1 - share) * costs.of_more_load(lower, load_kw)
            - share * costs.of_more_load(upper, load_kw)
        )
        depth_m = (self.depth_m[lower] - short_m) * tree.on_service[lower] + length_m
        more_m = np.where(escapes, self.spare_m[vertex], self.slack_m[vertex])
        allowed = depth_m <= self.depth_m[vertex] + more_m + SAME_M
        allowed &= escapes | (length_m < self.length_m[vertex] - _LEAST_SAVING_M)
        at = np.flatnonzero(allowed)
        tee = np.where(share[at] < 0.5, lower[at], upper[at])
        gain[at] -= costs.of_steps(vertex[at], tee, load_kw[at])
        return np.where(allowed, gain, 0.0)

    def _is_free(self, ways: Ways, local: StreetGraph, around: Ints) -> Bools:
        """Return whether new lines keep clear of obstacles, and of all trenches that stay.

        `local` is the graph of the pieces `around` them.
        """
        obstacles, at_wall = self.job.obstacles.everything, self.footprint[ways.owner] >= 0
        free = obstacles.clear(ways.lines())
        away = shortened(ways.start[free], ways.foot[free], STUB_M * at_wall[free], 0.0)
        free[free] = ~obstacles.near(away, _WALL_GAP_M)
        left = np.flatnonzero(free)
        line, piece = local.touched(ways.start[left], ways.foot[left], joined=~at_wall[left])
        vertex, lower = ways.owner[left[line]], self.tree.lower[around[piece]]
        replaced = self.first[lower] == self.first[vertex]
        replaced &= self.depth_m[lower] <= self.depth_m[vertex]
        free[left[line[~replaced]]] = False
        return free


def _snapped(graph: StreetGraph, ways: Ways) -> Ways:
    """Return the ways, each led to the end of its piece if its tee would be too near to that."""
    near = np.minimum(ways.share, 1 - ways.share) * graph.length[ways.piece] < TEE_GAP_M
    share = np.where(near, ways.share > 0.5, ways.share)
    foot = graph.point_at(ways.piece, share)
    return replace(ways, share=share, foot=foot, length=norm(foot - ways.start))
