"""From load cases to the plain arrays that the optimisers take, one zone at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pp_dhsizing.core.arrays import Bools, Floats, Ints, positions
from pp_dhsizing.optimise.loop_flows.graph import LoopGraph
from pp_dhsizing.optimise.loop_flows.solve import FlowSolver
from pp_dhsizing.optimise.problems import DropLaw, FlowCase, MeshProblem, TreeProblem
from pp_dhsizing.optimise.tree.ratings import rated
from pp_dhsizing.sizing import limits
from pp_dhsizing.sizing.hydraulics import Hydraulics
from pp_dhsizing.sizing.system import PipeSystem

_Problem = TypeVar("_Problem", TreeProblem, MeshProblem)


def tree_problem(
    system: PipeSystem, case: Hydraulics, zone: int, allowed: Bools
) -> tuple[TreeProblem, Ints]:
    """Return the problem of a zone that is a tree, and its segments in the problem's order."""
    graph, branching, drive = case.graph, case.branching, case.drive
    frame, rows = tree_frame(system, case, zone)
    cost = system.options.cost
    if drive.potential_price.any():
        weight = graph.forest.subtree_sum(drive.potential_price)[graph.far] * graph.side[graph.a]
        cost = cost - branching.summed(case.path_drops(np.arange(len(weight))) * weight[:, None])
    cost, cap, highest = rated(
        np.where(allowed, cost, np.inf)[rows], drive.lift_cap[rows], drive.max_lift[zone]
    )
    problem = replace(
        frame,
        cost=cost,
        drop=case.drops[rows],
        rank=system.options.rank,
        max_lift=highest,
        lift_cap=cap,
    )
    return with_families(system, problem, rows, branching.tree.parent, allowed), rows


def tree_frame(system: PipeSystem, case: Hydraulics, zone: int) -> tuple[TreeProblem, Ints]:
    """Return the same with one product only, which costs and loses nothing."""
    graph, branching, drive = case.graph, case.branching, case.drive
    rows = np.flatnonzero(case.segment_zone == zone)
    rows = rows[np.argsort(branching.tree.depth()[rows], kind="stable")]
    parent = branching.tree.parent

    # What valves and the like take does not depend on the sizes, and counts as a need.
    potential = case.fixed_potentials
    high, low, need = case.needs.among(graph.zone[case.needs.high] == zone)
    worst = np.full(len(parent) + 1, -np.inf)
    np.maximum.at(worst, branching.last_segment(high, low), need - potential[high] + potential[low])
    problem = TreeProblem(
        parent=positions(rows, len(parent))[parent[rows]],
        cost=np.zeros((len(rows), 1)),
        drop=np.zeros((len(rows), 1)),
        need=worst[rows],
        rank=np.zeros(1, dtype=int),
        tapered=((limits.taper_parent(system) == parent) & (parent >= 0))[rows],
        price=float(drive.price[zone]),
        min_lift=float(max(drive.min_lift[zone], worst[-1])),
        max_lift=max(float(drive.max_lift[zone]), 0.0),
    )
    return problem, rows


def with_families(
    system: PipeSystem, problem: _Problem, rows: Ints, parent: Ints, allowed: Bools
) -> _Problem:
    """Return the problem of the segments `rows` with the prices and rules for changes of family.

    `parent` and `allowed` are given for all segments.
    """
    families = system.options.families
    if families is None:
        return problem
    change_cost, ordered = families.links(allowed, parent)
    return replace(
        problem, family=families.number, change_cost=change_cost[rows], ordered=ordered[rows]
    )


def flow_case(
    case: Hydraulics,
    nodes: Ints,
    rows: Ints,
    *,
    max_flow: Floats | None = None,
    reserve: float = 0.0,
) -> FlowCase:
    """Return the part of a load case on `nodes`, with segments among `rows`."""
    graph, drive = case.graph, case.drive
    node = positions(nodes, len(graph.side))
    links = np.flatnonzero(node[graph.a] >= 0)
    roots = graph.roots[node[graph.roots] >= 0]
    high, low, need = case.needs.among(node[case.needs.high] >= 0)
    zone = graph.zone[nodes[0]]
    shape = (len(links), case.options.as_is + 1)
    two_pipes = (graph.side[nodes] < 0).any()
    return FlowCase(
        edge_from=node[graph.a[links]],
        edge_to=node[graph.b[links]],
        edge_segment=positions(rows, len(case.branching.feeder))[case.branching.of_link[links]],
        law=lambda edge, product, flow: case.law(links[edge], product, flow),
        max_flow=np.full(shape, np.inf) if max_flow is None else max_flow[links],
        demand=case.demand[nodes],
        fixed_nodes=node[roots],
        fixed_potential=drive.root_potential[roots],
        max_supply=drive.max_supply[roots],
        high=node[high],
        low=node[low],
        need=need + reserve,
        price=float(drive.price[zone]),
        min_lift=float(drive.min_lift[zone]),
        max_lift=float(min(drive.max_lift[zone], case.difference_caps(case.sizes)[zone])),
        potential_price=drive.potential_price[nodes] if drive.potential_price.any() else None,
        # A circulation pump cannot run backwards.
        min_supply=np.where(graph.side[roots] > 0, 0.0, -np.inf)
        if two_pipes and len(roots) > 2
        else None,
    )


def loops_of(case: Hydraulics) -> LoopGraph:
    """Return the loops of the case's graph, which depend on neither flows nor sizes."""
    nodes, rows = np.flatnonzero(case.graph.side != 0), np.arange(len(case.branching.feeder))
    return LoopGraph(flow_case(case, nodes, rows))


def ring_flows(case: Hydraulics, choice: Ints, loops: LoopGraph | None = None) -> Floats:
    """Return the links' flows with these sizes, which matter only in rings."""
    if not case.graph.in_ring.any():
        return case.flow
    problem = flow_case(case, np.flatnonzero(case.graph.side != 0), np.arange(len(choice)))
    return np.where(
        case.graph.in_ring, FlowSolver(problem, loops).flows(choice[None])[0][0], case.flow
    )


def mesh_problem(
    system: PipeSystem,
    cases: Sequence[Hydraulics],
    zone: int,
    *,
    reserve: float = 0.0,
    spare: float = 0.0,
) -> tuple[MeshProblem, Ints]:
    """Return the problem of any zone with all its load cases, and its segments.

    `reserve` is added to every need, and the share `spare` of every pipe's capacity is kept free.
    """
    rows = np.flatnonzero(cases[0].segment_zone == zone)
    parts: list[FlowCase] = []
    laws: list[tuple[Hydraulics, int, DropLaw]] = []
    fastest = limits.velocity_limits(system)
    for case in cases:
        link, product, _ = case.every_option
        most = limits.largest_flow(system, case, link, product, fastest[case.branching.of_link])
        max_flow = most * (1 - spare)
        inside = (system.graph.zone == zone) & (case.graph.side != 0)
        for part in np.unique(case.graph.zone[inside]):
            nodes = np.flatnonzero(inside & (case.graph.zone == part))
            own = flow_case(case, nodes, rows, max_flow=max_flow, reserve=reserve)
            # Cases that hold the very same law can be solved together.
            same = (law for other, at, law in laws if at == part and case.has_law_of(other))
            if (law := next(same, own.law)) is own.law:
                laws.append((case, part, law))
            parts.append(replace(own, law=law))
    caps = np.min([case.drive.lift_cap[rows] for case in cases], axis=0)
    cost, length_m = system.options.cost, system.segments.table.length_m.to_numpy()
    if (length_m == 0).any() and (new := system.segments.table.status == "new").any():
        # A pipe of no length would get the largest size for nothing, so it counts as a metre.
        per_m = system.options.capital[new].sum(axis=0) / max(length_m[new].sum(), 1.0)
        cost = cost + np.outer((length_m == 0) & new, per_m)
    cost, cap, highest = rated(np.where(system.options.permitted, cost, np.inf)[rows], caps, np.inf)
    problem = MeshProblem(
        cost=cost,
        rank=system.options.rank,
        taper_parent=positions(rows, len(system.segments))[limits.taper_parent(system)[rows]],
        cases=[replace(part, max_lift=min(part.max_lift, highest)) for part in parts],
        lift_cap=cap,
        family_parent=positions(rows, len(system.segments))[system.branching.feeder[rows]],
    )
    permitted = system.options.permitted
    return with_families(system, problem, rows, system.branching.feeder, permitted), rows
