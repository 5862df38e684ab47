"""Single choices on a tree: the cost of one, the one of least lift, and local improvement."""

from dataclasses import replace

import numpy as np

from pp_dhsizing.core.arrays import Floats, Ints, chosen
from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.optimise.families import FamilyRules
from pp_dhsizing.optimise.problems import Solution
from pp_dhsizing.optimise.tree.table import ROUNDING, Table


def evaluate(table: Table, choice: Ints) -> Solution:
    """Return the cost and lift of a choice, and whether it meets every limit."""
    lift = float((table.forest.path_sum(chosen(table.drop, choice)) + table.need).max())
    cost = float(chosen(table.cost, choice).sum() + table.price * lift)
    if table.rules is not None:
        cost += float(table.rules.costs(choice).sum())
    rank = table.rank[choice]
    top = table.max_lift
    if table.lift_cap is not None:
        top = min(top, chosen(table.lift_cap, choice).min())
    # Twice the allowance of `build_fronts`, which adds the same drops in another order.
    holds = lift <= top + 2 * table.lift_rounding
    widens = (table.tapered & (rank > rank[table.parent])).any()
    return Solution(choice, cost, lift, bool(holds and not widens and np.isfinite(cost)))


def least_cost(table: Table) -> Ints | None:
    """Return the choice of least cost whatever its lift; None if none keeps the rules."""
    total = table.cost.copy()
    for rows, _, first_sibling, feeders in table.levels[:0:-1]:
        total[feeders] += np.add.reduceat(table.least_for_parent(rows, total[rows]), first_sibling)
    return table.best_from_pump(total) if np.isfinite(total[0, 0]) else None


def least_lift(table: Table) -> Ints:
    """Return the choice of least lift, for a table in which the rules can be kept."""
    table = _without_prices(table)
    head = table.cost + table.drop
    beneath = table.need[:, None] + np.zeros(len(table.rank))
    for rows, _, first_sibling, feeders in table.levels[:0:-1]:
        head[rows] += beneath[rows]
        worst = np.maximum.reduceat(table.least_for_parent(rows, head[rows]), first_sibling)
        beneath[feeders] = np.maximum(beneath[feeders], worst)
    return table.best_from_pump(head)


def _without_prices(table: Table) -> Table:
    """Return the table with a cost of zero for every product and change that is allowed."""
    rules = table.rules
    if rules is not None:
        rules = rules._replace(change_cost=np.where(np.isfinite(rules.change_cost), 0.0, np.inf))
    return replace(table, cost=np.where(np.isfinite(table.cost), 0.0, np.inf), rules=rules)


def closest_choice(table: Table) -> Ints:
    """Return the choice of least lift that breaks a rule only where it cannot be kept."""
    allowed = np.isfinite(table.cost)
    allowed[~allowed.any(axis=1)] = table.product >= 0
    table = _without_prices(replace(table, cost=np.where(allowed, 0.0, np.inf)))
    if table.rules is not None:
        return least_lift(_with_fewest_exemptions(table, table.rules))
    tapered = table.tapered.copy()
    highest = np.zeros(len(tapered), dtype=np.intp)
    for rows, parent, _, _ in table.levels[1:]:
        fits = allowed[rows] & (table.rank <= highest[parent, None])
        tapered[rows] &= fits.any(axis=1)
        highest[rows] = (np.where(tapered[rows, None], fits, allowed[rows]) * table.rank).max(1)
    return least_lift(replace(table, tapered=tapered))


def _with_fewest_exemptions(table: Table, rules: FamilyRules) -> Table:
    """Return a table without prices whose rules can be kept, as the fewest rows are exempt.

    One exemption from the family rules weighs more than any number from the taper rule.
    """
    n, never = len(table.parent), np.zeros_like(table.tapered)
    free = rules._replace(change_cost=np.zeros_like(table.cost), ordered=never)
    # The table under each kind of exemption, by its weight.
    variants = {
        0: table,
        1: replace(table, tapered=never),
        2 * n: replace(table, rules=free),
        2 * n + 1: replace(table, tapered=never, rules=free),
    }
    total = table.cost.copy()
    for rows, _, first_sibling, feeders in table.levels[:0:-1]:
        least = [w + each.least_for_parent(rows, total[rows]) for w, each in variants.items()]
        total[feeders] += np.add.reduceat(np.min(least, axis=0), first_sibling)
    choice, columns = np.zeros(n, dtype=np.intp), np.arange(len(table.rank))
    for rows, parent, _, _ in table.levels[1:]:
        link = np.arange(rows.start, rows.stop)[:, None], columns, choice[parent, None]
        weight = np.min([w + each.link_cost(*link) for w, each in variants.items()], axis=0)
        choice[rows] = (total[rows] + weight).argmin(axis=1)
    kept = np.isfinite(rules.costs(choice))
    change_cost = np.where(kept[:, None], rules.change_cost, 0.0)
    rules = rules._replace(change_cost=change_cost, ordered=rules.ordered & kept)
    tapered = table.tapered & (table.rank[choice] <= table.rank[choice[table.parent]])
    return replace(table, tapered=tapered, rules=rules)


def polish(table: Table, solution: Solution) -> Solution:
    """Return the solution after local search, in which one row changes at a time.

    A row takes a cheaper product while that lowers the total, or a lower rank at equal cost.
    """
    while (choice := _Moves(table, solution).take()) is not None:
        checkpoint()
        better = evaluate(table, choice)
        if not better.feasible:  # only by rounding, with the lift right at its limit
            break
        solution = better
    return solution


class _Moves:
    """The cheaper products that each row could take while the rows above it stay.

    `saving` (n, K) is what a move saves before pumping, -inf if it is no move. `path` is the drop
    from the pump to the end of each row, and `path_with` (n, K) the same with that product.
    """

    def __init__(self, table: Table, solution: Solution) -> None:
        self.table, self.choice, self.lift = table, solution.choice, solution.lift
        self.rank = table.rank[self.choice]
        cost = table.cost
        if table.rules is not None:
            cost = cost + table.rules.costs_of_moves(self.choice, np.arange(1, len(cost)))
        saving = chosen(cost, self.choice)[:, None] - cost
        better = (saving > 0) | ((saving == 0) & (table.rank < self.rank[:, None]))
        better &= ~table.tapered[:, None] | (table.rank <= self.rank[table.parent, None])
        self.saving: Floats = np.where(better, saving, -np.inf)
        self.path = table.forest.path_sum(chosen(table.drop, self.choice))
        # Less a little, so that rounding does not hide a move that needs exactly this lift.
        rounding = min(table.lift_rounding, ROUNDING * abs(self.lift)) / 8
        self.path_with: Floats = self.path[table.parent, None] + table.drop - rounding
        self.caps = np.full(table.cost.shape, np.inf) if table.lift_cap is None else table.lift_cap

    def take(self) -> Ints | None:
        """Return the choice after one or many moves, or None if no single move gains."""
        table = self.table
        head = table.forest.subtree_max(self.path + table.need) - self.path
        widest = np.zeros(len(head), dtype=np.intp)
        np.maximum.at(widest, table.parent, self.rank * table.tapered)
        lift = np.maximum(self.path_with + head[:, None], self.lift)
        # The limit that the other rows set: the second lowest for the row with the lowest.
        limits = np.minimum(chosen(self.caps, self.choice), table.max_lift)
        others = np.full(len(limits), limits.min())
        others[limits.argmin()] = np.delete(limits, limits.argmin()).min(initial=table.max_lift)
        possible = lift <= np.minimum(others[:, None], self.caps) + table.lift_rounding
        possible &= table.rank >= widest[:, None]
        gain = np.where(possible, self.saving - table.price * (lift - self.lift), -np.inf)
        row, column = np.unravel_index(gain.argmax(), gain.shape)
        if gain[row, column] < 0:
            return None
        for ceiling in max(limits.min(), self.lift), self.lift:
            choice = self._take_all(ceiling)
            if not np.array_equal(choice, self.choice):
                return choice
        choice[row] = column
        return choice

    def _take_all(self, ceiling: float) -> Ints:
        """Return the choice after all moves that gain and keep the lift within `ceiling`.

        Moves are taken from the leaves up, so service lines first. Each pays for the lift it adds.
        """
        table = self.table
        saving = np.where(self.caps + table.lift_rounding >= ceiling, self.saving, -np.inf)
        choice, head = self.choice.copy(), table.need.copy()
        widest = np.zeros(len(choice), dtype=np.intp)
        held = np.zeros(len(choice), dtype=bool)
        for level in table.levels[:0:-1]:
            rows = level.rows
            lift = self.path_with[rows] + head[rows, None]
            paid = np.maximum(self.path[rows] + head[rows], self.lift)
            gain = saving[rows] - table.price * np.maximum(lift - paid[:, None], 0.0)
            gain[(lift > ceiling) | (table.rank < widest[rows, None])] = -np.inf
            if table.rules is not None:
                # What a child's move saves was counted on its parent keeping the family.
                gain[
                    held[rows, None] & (table.family != table.family[choice[rows], None])
                ] = -np.inf
            choice[rows] = taken = np.where(gain.max(1) >= 0, gain.argmax(1), choice[rows])
            held[level.parent[taken != self.choice[rows]]] = True
            np.maximum.at(head, level.parent, head[rows] + chosen(table.drop[rows], taken))
            np.maximum.at(widest, level.parent, table.rank[taken] * table.tapered[rows])
        return choice
