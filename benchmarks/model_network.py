"""Our sizes beside those of Tachibana (2023), as the tables of docs/validation.md.

python -m benchmarks.model_network [CHART.png]
"""

import sys

import pp_dhsizing as dhs
from tests import model_network as published


def table(header: list[str], rows: list[list[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def compared(columns: dict[str, tuple[list[int], list[int]]]) -> None:
    """A column for each pair of our sizes and the published ones."""
    cells = [
        [
            ours if ours == theirs else f"**{ours}** ({theirs})"
            for ours, theirs in zip(*pair, strict=True)
        ]
        for pair in columns.values()
    ]
    equal = [sum(isinstance(cell, int) for cell in column) for column in cells]
    rows = [[number, *row] for number, row in enumerate(zip(*cells, strict=True), start=1)]
    table(["Section", *columns], [*rows, ["Equal", *equal]])


def main() -> None:
    net, sections = published.build()

    def sized(subsidy: int, method: str, rule: int | None = None) -> dhs.Design:
        changes = {
            "economics.subsidy": subsidy / 100,
            "sizing.method": method,
            "limits.max_pa_per_m": rule,
        }
        return dhs.size_network(net, published.study(changes))

    stepwise = {subsidy: sized(subsidy, "stepwise") for subsidy in published.FINAL}

    def stage(subsidy: int, name: str) -> list[int]:
        return stepwise[subsidy].stages[name][sections].tolist()

    print(f"R_max = {stepwise[0].stages.r_max_pa_per_m[0]:.1f} Pa/m\n")
    compared(
        {
            f"Alone, {s} %": (stage(s, "per_section_dn"), dn)
            for s, dn in published.PER_SECTION.items()
        }
        | {f"Tapered, {s} %": (stage(s, "tapered_dn"), dn) for s, dn in published.TAPERED.items()}
    )
    compared({f"{s} %": (stage(s, "final_dn"), dn) for s, dn in published.FINAL.items()})
    compared(
        {
            f"{rule} Pa/m": (sized(0, "gradient", rule).segments.dn[sections].tolist(), dn)
            for rule, dn in published.GRADIENT.items()
        }
    )
    rows = []
    for subsidy in published.FINAL:
        best = sized(subsidy, "optimal").summary["annual_cost"]
        others = [
            stepwise[subsidy],
            *(sized(subsidy, "gradient", rule) for rule in published.GRADIENT),
        ]
        costs = [each.summary["annual_cost"] for each in others]
        rows.append(
            [
                f"{subsidy} %",
                f"{best / 1e3:,.0f}",
                *(f"{c / 1e3:,.0f} ({c / best - 1:+.1%})" for c in costs),
            ]
        )
    table(
        ["Subsidy", "`optimal`", "`stepwise`", *(f"{rule} Pa/m" for rule in published.GRADIENT)],
        rows,
    )

    if len(sys.argv) > 1:
        chart = dhs.size_chart(
            published.study(), fixed_cost_factor=[0.12, 0.03], full_load_hours=[2000, 5000]
        )
        dhs.plot_size_chart(chart).figure.savefig(sys.argv[1], dpi=90)


if __name__ == "__main__":
    main()
