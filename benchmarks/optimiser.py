"""Time the tree optimiser on seeded districts: python -m benchmarks.optimiser [--highs]."""

import argparse
import statistics
import time
import tracemalloc

from pp_dhsizing.optimise.problems import Solution, TreeProblem
from pp_dhsizing.optimise.tree.solve import solve_tree
from tests.optimise.tree_cases import district, limited, pipe_systems
from tests.optimise.tree_reference import by_milp

# HiGHS is stopped after this many times the optimiser's time.
HIGHS_FACTOR = 2000
HARD_CASES = {
    "no taper": lambda: district(20_000, taper=False),
    "long trunks": lambda: district(20_000, shape="deep"),
    "chain": lambda: district(10_000, shape="chain"),
    "one street": lambda: district(10_000, shape="comb"),
    "star": lambda: district(10_000, shape="star"),
    "110 products": lambda: district(2_000, families=5),
    "ratings, hills": lambda: district(400, families=2, hills=0.1),
    "flexible at 6 bar": lambda: pipe_systems(20_000, families=3, flexible_bar=4.5),
}


def measure(name: str, problem: TreeProblem) -> tuple[Solution, float]:
    """Print one line, and return the solution with its CPU seconds."""
    start = time.process_time()
    solution = solve_tree(problem)
    seconds = time.process_time() - start
    if solution.lower_bound is None:
        raise SystemExit(f"{name} has no feasible design")
    gap = 1 - solution.lower_bound / solution.cost
    print(
        f"{name:24} {len(problem.parent):6} segments {seconds:7.3f} s  "
        f"lift {solution.lift:5.2f} bar  gap {gap:.1e}",
        flush=True,
    )
    return solution, seconds


def slack_and_binding(name: str, problem: TreeProblem) -> tuple[TreeProblem, float]:
    """Solve with no limit on the lift, then with a binding one. Return the latter and its time."""
    problem = limited(problem, measure(f"{name}, slack", problem)[0].lift, 0.75)
    return problem, measure(f"{name}, binding", problem)[1]


def peak_mb(problem: TreeProblem) -> float:
    """The most memory that the solver holds at once, in a run of its own as tracing is slow."""
    tracemalloc.start()
    solve_tree(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def compare_with_highs(problem: TreeProblem) -> None:
    """Give HiGHS the same table and the same gap. The optimiser's time is the median of five."""
    seconds = statistics.median(measure("again", problem)[1] for _ in range(5))
    start = time.process_time()
    result = by_milp(problem, gap=1e-4, seconds=HIGHS_FACTOR * seconds)
    used = time.process_time() - start
    ours = solve_tree(problem).cost
    print(
        f"HiGHS {'reaches the gap' if result.success else 'is stopped'} after {used:.0f} s, "
        f"{used / seconds:.0f} times as long; gap {result.mip_gap}, cost "
        f"{result.fun} against {ours}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--highs", action="store_true", help="compare with HiGHS: some minutes")
    parser.add_argument("--hard", action="store_true", help="add the hardest shapes and tables")
    options = parser.parse_args()

    solve_tree(district(10))  # so that no time includes SciPy's import
    runs = {n: slack_and_binding("streets", district(n)) for n in (400, 2_000, 20_000, 45_000)}
    (small, small_s), (large, large_s) = runs[2_000], runs[20_000]
    small_mb, large_mb = peak_mb(small), peak_mb(large)
    print(
        f"2,000 to 20,000 segments: {large_s / small_s:.1f} times the time, "
        f"{large_mb / small_mb:.1f} times the memory ({small_mb:.0f} to {large_mb:.0f} MB)",
        flush=True,
    )
    for families in (2, 3, 4):
        slack_and_binding(f"{families} families", pipe_systems(20_000, families=families))
    if options.highs:
        compare_with_highs(slack_and_binding("2 families", pipe_systems(2_000))[0])
    if options.hard:
        for name, make in HARD_CASES.items():
            slack_and_binding(name, make())


if __name__ == "__main__":
    main()
