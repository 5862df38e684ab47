"""How the tightest limits of a meshed problem respond to changes of size, flows included."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_dhsizing.arrays import Floats, Ints
from pp_dhsizing.optimise.flows import Blend, States
from pp_dhsizing.optimise.flows_graph import floored
from pp_dhsizing.optimise.mesh_judge import Judge, Load


@dataclass(frozen=True)
class Moves:
    """Changes of one segment each, from an old product to a new one."""

    segment: Ints
    old: Ints
    new: Ints

    def only(self, at: Ints) -> "Moves":
        """The moves with these numbers."""
        return Moves(self.segment[at], self.old[at], self.new[at])


@dataclass(frozen=True)
class Standing:
    """One load case at one design. `excess` is `rows` less the bound on each."""

    states: States
    per_flow: Floats
    rows: Floats
    excess: Floats


@dataclass(frozen=True)
class Model:
    """Limits `value + effect @ x <= bound`, where x says how much of each move is made.

    A row whose `pump` is not -1 also costs: each pump adds `price` times the largest of its
    rows, but at least `floor`.
    """

    cost: Floats
    value: Floats
    effect: Floats
    bound: Floats
    pump: Ints
    price: Floats
    floor: Floats


class Lineariser:
    """Builds models on an active set: the rows, of all cases, that are or lately were tight."""

    def __init__(self, judge: Judge, *, max_rows: int) -> None:
        self.judge, self.max_rows = judge, max_rows
        self.standings: list[Standing] = []
        self.cost = self.violation = math.inf
        self._ceiling = math.inf
        self._worst: Floats | None = None
        self._shares: dict[int, Floats] = {}

    def stand(self, choice: Ints, *, ceiling: float, blend: Blend | None = None) -> None:
        """Solve every case at a design, whose lift may not exceed `ceiling`."""
        judge, cost = self.judge, self.judge.problem.cost
        costs = cost[judge.segments, choice]
        if blend is not None:
            costs = costs + blend[1] * (cost[judge.segments, blend[0]] - costs)
        self.cost, self.violation, self._ceiling = float(costs.sum()), 0.0, ceiling
        self.standings = []
        for load in judge.loads:
            standing = _stand(load, choice, blend, ceiling)
            running, broken = load.assess(standing.states, standing.per_flow, np.array([ceiling]))
            self.cost += float(running[0])
            self.violation += float(broken[0])
            self.standings.append(standing)
        excess = np.concatenate([standing.excess for standing in self.standings])
        if self._worst is not None:
            # A row that was tight stays in for a while, or the search would swing back into it.
            excess = np.maximum(excess, 0.3 * excess + 0.7 * self._worst)
        self._worst = excess

    def _active(self) -> list[Ints]:
        assert self._worst is not None
        sizes = [len(standing.excess) for standing in self.standings]
        starts = np.cumsum([0, *sizes])
        urgency = self._worst.copy()
        for start, load, standing in zip(starts, self.judge.loads, self.standings, strict=False):
            # The tightest row of a case goes before the many that only follow it.
            if load.requirements:
                first = start + standing.excess[: load.requirements].argmax()
                urgency[first] += math.inf if load.case.price > 0 else 0.3
        urgency[np.isnan(urgency)] = -math.inf
        rows = np.argsort(-urgency, kind="stable")[: self.max_rows]
        rows = np.sort(rows[urgency[rows] > -math.inf])
        parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        return [part - start for part, start in zip(parts, starts, strict=False)]

    def model(self, moves: Moves, *, whole: bool) -> Model:
        """The model at the design last stood on.

        With `whole`, each move is taken in full, and the flow that it sheds or draws is allowed
        for. Otherwise the effects are derivatives.
        """
        problem = self.judge.problem
        cost = problem.cost[moves.segment, moves.new] - problem.cost[moves.segment, moves.old]
        value, bound, pump = [np.zeros(0)], [np.zeros(0)], [np.zeros(0, dtype=np.intp)]
        effect = [np.zeros((0, len(cost)))]
        price: list[float] = []
        floor: list[float] = []
        for index, rows in enumerate(self._active()):
            load, standing = self.judge.loads[index], self.standings[index]
            case = load.case
            if not rows.size and case.potential_price is None:
                continue
            share = self._share(index) if whole else None
            response = _response(load, standing, rows, moves, share)
            cost = cost + response[-1]
            effect.append(response[:-1])
            value.append(standing.rows[rows])
            lifted = rows < load.requirements
            bound.append(np.where(lifted, min(case.max_lift, self._ceiling) / load.head_scale, 0))
            pump.append(np.where(lifted & (case.price > 0), len(price), -1))
            if case.price > 0 and lifted.any():
                price.append(case.price * load.head_scale)
                floor.append(case.min_lift / load.head_scale)
        return Model(
            cost=cost,
            value=np.concatenate(value),
            effect=np.concatenate(effect),
            bound=np.concatenate(bound),
            pump=np.concatenate(pump),
            price=np.array(price),
            floor=np.array(floor),
        )

    def _share(self, index: int) -> Floats:
        """(m,) each edge's own part in the resistance that a flow round it meets; 0 off loops."""
        load = self.judge.loads[index]
        graph = load.graph
        effort = len(graph.core) ** 2 * (graph.band + 10) / 200
        if index in self._shares and effort * len(self.judge.loads) > 2e6:
            return self._shares[index]  # it changes slowly, and is dear on a large mesh
        load.work += effort
        slope = floored(self.standings[index].states.slope[:, graph.core])
        share = np.zeros(graph.edges)
        for first in range(0, len(graph.core), 500):
            part = slice(first, first + 500)
            push = graph.loops[:, part].T.toarray()
            through = (graph.circulation(slope, push) * push).sum(axis=1)
            share[graph.core[part]] = (through * slope[0, part]).clip(1e-12, 1)
        self._shares[index] = share
        return share


def _stand(load: Load, choice: Ints, blend: Blend | None, ceiling: float) -> Standing:
    case, graph = load.case, load.graph
    states = load.solve(choice[None], blend=blend, guess=load.guess)
    load.guess = states.flow[0, graph.chords] if states.converged[0] else None
    edges = np.arange(graph.edges)
    per_flow = load.per_flow(edges, load.on_edges(choice))
    if blend is not None:
        share = np.append(blend[1], 0.0)[case.edge_segment]
        per_flow = per_flow + share * (load.per_flow(edges, load.on_edges(blend[0])) - per_flow)
    rows = load.rows(states, per_flow)[0]
    lift = min(case.max_lift, ceiling)
    if case.price > 0:
        lift = min(lift, states.needed.max(initial=case.min_lift))
    excess = rows.copy()
    excess[: load.requirements] -= lift / load.head_scale
    # Off the loops no move changes a flow, and the ladder holds only products that carry it.
    movable = np.zeros(graph.edges, dtype=bool)
    movable[graph.core] = per_flow[graph.core] > 0
    excess[load.requirements + edges[~movable]] = -math.inf
    return Standing(states, per_flow, rows, excess)


def _gradients(load: Load, standing: Standing, rows: Ints) -> Floats:
    """(rows + 1, m) the change of each row, and of the potentials' cost, per extra drop."""
    case, graph, states = load.case, load.graph, standing.states
    by_drop = np.zeros((len(rows) + 1, graph.edges))
    by_flow = np.zeros((len(rows) + 1, len(graph.core)))
    edge = rows - load.requirements
    source = edge - graph.edges
    at = np.flatnonzero(edge < 0)
    by_drop[at] = graph.paths(case.high[rows[at]]) - graph.paths(case.low[rows[at]])
    by_drop[at] /= load.head_scale
    if case.potential_price is not None:
        by_drop[-1] = -graph.forest_flow(case.potential_price)
    if not graph.core.size:
        return by_drop
    at = np.flatnonzero((edge >= 0) & (source < 0))
    signed = np.sign(states.flow[0]) * standing.per_flow
    by_flow[at, np.searchsorted(graph.core, edge[at])] = signed[edge[at]]
    at = np.flatnonzero(source >= 0)
    if at.size:
        least, fixed = np.divmod(source[at], len(case.fixed_nodes))
        outflow = graph.outflow[fixed].toarray()[:, graph.core]
        by_flow[at] = outflow * (1 - 2 * least[:, None]) / load.flow_scale
    # The linearised net is reciprocal, so one solve for a row gives its response to every edge.
    slope = states.slope[:, graph.core]
    push = graph.around(by_drop[:, graph.core] * slope + by_flow)
    by_drop[:, graph.core] -= graph.spread(graph.circulation(slope, push))
    return by_drop


def _response(
    load: Load, standing: Standing, rows: Ints, moves: Moves, share: Floats | None
) -> Floats:
    """(rows + 1, moves) the effect of each move, as an extra drop in the edges of its segment."""
    case, graph, states = load.case, load.graph, standing.states
    by_segment = np.argsort(case.edge_segment, kind="stable")
    first, last = (
        np.searchsorted(case.edge_segment[by_segment], moves.segment, side=side)
        for side in ("left", "right")
    )
    starts = np.concatenate([[0], np.cumsum(last - first)])
    move = np.repeat(np.arange(len(first)), last - first)
    edge = by_segment[first[move] + np.arange(len(move)) - starts[move]]
    old, new, flow = moves.old[move], moves.new[move], states.flow[0, edge]
    drop, slope = case.law(edge, new, flow)
    extra = drop - case.law(edge, old, flow)[0]
    if share is not None and graph.core.size:
        # Let the edge work against the rest of the net, taken as one linear resistance.
        at = np.flatnonzero(share[edge] > 0)
        own = np.zeros(graph.edges)
        own[graph.core] = floored(states.slope[0, graph.core])
        total = own[edge[at]] / share[edge[at]]
        rest = total * (1 - share[edge[at]]) + 1e-9 * total
        shift = -extra[at] / (rest + slope[at])
        for _ in range(2):
            drop, slope = case.law(edge[at], new[at], flow[at] + shift)
            shift -= (drop - states.drop[0, edge[at]] + rest * shift) / (rest + slope)
        extra[at] = -shift * total
        flow[at] += shift
    extras = sparse.csr_array((extra, edge, starts), shape=(len(first), graph.edges))
    response = (extras @ _gradients(load, standing, rows).T).T
    row_of_edge = np.full(graph.edges, -1)
    limited = np.flatnonzero((rows >= load.requirements) & (rows < load.requirements + graph.edges))
    row_of_edge[rows[limited] - load.requirements] = limited
    at = np.flatnonzero(row_of_edge[edge] >= 0)
    change = load.per_flow(edge[at], new[at]) - load.per_flow(edge[at], old[at])
    response[row_of_edge[edge[at]], move[at]] += np.abs(flow[at]) * change
    load.work += 8000 + 2 * len(move) + len(rows) * (graph.edges + len(first)) / 6
    return np.asarray(response)
