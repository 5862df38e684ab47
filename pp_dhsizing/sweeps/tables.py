"""The results of a sweep as tables, and as files."""

import json
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_dhsizing.files.atomic import staged_folder
from pp_dhsizing.files.paths import local_path
from pp_dhsizing.files.relative import without_folders
from pp_dhsizing.files.text import no_formula
from pp_dhsizing.gis.write.table import NULLABLE_DTYPES
from pp_dhsizing.network.record import study_text
from pp_dhsizing.study import Study, paths
from pp_dhsizing.sweeps.case import Result
from pp_dhsizing.sweeps.grids import Axes

# These come first, and are there even if no case was sized.
_FIGURES = [
    "annual_cost",
    "annual_capital_cost",
    "annual_heat_loss_cost",
    "annual_pumping_cost",
    "investment",
    "pump_lift_bar",
    "optimality_gap",
    "baseline_annual_cost",
    "annual_saving",
]
_BY_SEGMENT = ["stable_segments", "sizes", "std_types"]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The outcome of a sweep. `values` and `results` are by case, in the order of the grid."""

    axes: Axes
    values: list[tuple[Any, ...]]
    results: list[Result]

    @cached_property
    def _sized(self) -> dict[int, pd.DataFrame]:
        """Return the segments of each case that has a design."""
        found = {case: each.segments for case, each in enumerate(self.results)}
        return _numbered_alike({case: each for case, each in found.items() if each is not None})

    @cached_property
    def segments(self) -> pd.DataFrame:
        """Return a row for each segment: whether it keeps its DN, and its size by case."""
        if not self._sized:
            empty = pd.DataFrame(columns=["length_m", "stable", "dn_min", "dn_max"])
            return empty.astype({"stable": bool, "length_m": float}).rename_axis("segment")
        dn, std_type = (
            pd.DataFrame({f"{name}_{case}": each[name] for case, each in self._sized.items()})
            for name in ("dn", "std_type")
        )
        least, most = dn.min(axis=1), dn.max(axis=1)
        stable = (least == most) & dn.notna().all(axis=1)
        first, *others = (each.drop(columns=["dn", "std_type"]) for each in self._sized.values())
        for other in others:
            if not (known := other.index.isin(first.index)).all():
                first = pd.concat([first, other[~known]])
        spread = pd.DataFrame({"stable": stable, "dn_min": least, "dn_max": most})
        return pd.concat([first, spread, dn, std_type], axis=1)

    def table(self) -> pd.DataFrame:
        """Return a row for each case, as `sweep` describes it."""
        index = pd.RangeIndex(len(self.results), name="case")
        columns = map(_column, zip(*self.values, strict=True))
        head = pd.DataFrame(dict(zip(self.axes, columns, strict=True))).assign(
            feasible=[each.status == "sized" for each in self.results],
            error=pd.Series([each.error for each in self.results], dtype=object),
            status=[each.status for each in self.results],
        )
        figures = pd.DataFrame([_figures(each.summary) for each in self.results], dtype=object)
        rest = figures.columns.difference([*_FIGURES, *head.columns], sort=False)
        figures = figures.reindex(columns=[*_FIGURES, *rest]).astype(dict.fromkeys(_FIGURES, float))
        # Counts stay whole beside the gaps that failed cases leave.
        kinds = {name: pd.api.types.infer_dtype(figures[name]) for name in rest}
        figures = figures.astype({name: NULLABLE_DTYPES.get(kinds[name], object) for name in rest})

        segments = self.segments
        stable = segments.index[segments.stable].tolist()
        length_m = segments.length_m.sum()
        share = segments.length_m[segments.stable].sum() / length_m if length_m else np.nan
        sizes = pd.DataFrame(
            {
                "stable_length_share": share,
                "stable_segments": [list(stable) for _ in index],
                "sizes": [self._by_segment(case, "dn") for case in index],
                "std_types": [self._by_segment(case, "std_type") for case in index],
            }
        )
        return pd.concat([head, figures, sizes], axis=1).set_axis(index)

    def keys_without_effect(self) -> list[str]:
        """Return the keys whose values change neither cost nor investment in any case."""
        shape = [len(values) for values in self.axes.values()]
        names = ("annual_cost", "investment", "npv")
        figures = (_figures(each.summary) for each in self.results)
        rows = [[each.get(name, -1.0) for name in names] for each in figures]
        costs = np.reshape(rows, (*shape, len(names)))
        return [
            key
            for axis, key in enumerate(self.axes)
            if self._sized and shape[axis] > 1 and not np.ptp(costs, axis=axis).any()
        ]

    def write(self, folder: str | PathLike[str], study: Study) -> None:
        """Write all files or none. Their names are none of a run's, whose folder they can share."""
        # On a large net, the columns by segment would overflow a spreadsheet's cell.
        tables = {"sweep": self.table().drop(columns=_BY_SEGMENT), "sweep_segments": self.segments}
        out, cases = local_path(folder), tables["sweep"]
        cases["error"] = cases.error.map(without_folders, na_action="ignore")
        for key in self.axes:
            cases[key] = cases[key].map(partial(_as_stored, key, folder=out))
        with staged_folder(out) as staged:
            for name, table in tables.items():
                _for_spreadsheets(table).to_csv(staged / f"{name}.csv", encoding="utf-8-sig")
            text = study_text(paths.stored_in(study, out))
            (staged / "sweep_study.toml").write_text(text, encoding="utf-8")
            paths.hand_over(study, staged)

    def _by_segment(self, case: int, name: str) -> dict[int, Any]:
        return self._sized[case][name].to_dict() if case in self._sized else {}


def _numbered_alike(sized: dict[int, pd.DataFrame]) -> dict[int, pd.DataFrame]:
    """Return the cases' segments, with one number for the same parallel pair in all of them.

    Each case lays its own pairs, and numbers them from the net's last segment on.
    """
    numbers: dict[tuple[int, int], int] = {}
    alike = dict(sized)
    for case, segments in sized.items():
        if "parallel_to" not in segments:
            continue
        beside = segments.parallel_to.dropna()
        place = beside.groupby(beside).cumcount()
        pairs = {own: (beside[own], place[own]) for own in beside.index}
        for own, pair in pairs.items():
            if pair not in numbers:
                taken = numbers.values()
                numbers[pair] = int(max(segments.index.max(), *taken) + 1 if own in taken else own)
        alike[case] = segments.rename({own: numbers[pair] for own, pair in pairs.items()})
    return alike


def as_text(value: Any) -> str:
    """Return a value of the grid as text, with lists in brackets and words unquoted."""
    if isinstance(value, str | PathLike):
        return str(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def _as_stored(key: str, value: Any, *, folder: Path) -> Any:
    """Return a value of the grid with its paths as a file in `folder` stores them."""
    return paths.changed(key, value, lambda _, path: paths.stored_path(path, folder))


def _column(values: tuple[Any, ...]) -> pd.Series:
    """Return the values with lists as tuples, so that the table can be grouped by them."""
    hashable = [tuple(each) if isinstance(each, list | np.ndarray) else each for each in values]
    return pd.Series(hashable)


def _figures(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the scalar figures of a summary and of its baseline, for any kind of net."""
    figures = {
        name: value
        for name, value in summary.items()
        if name != "format_version" and not isinstance(value, dict | list | tuple)
    }
    baseline = summary.get("baseline") or {}
    figures |= {f"baseline_{name}": value for name, value in baseline.items()}
    if baseline.get("feasible"):
        figures["annual_saving"] = baseline["annual_cost"] - summary["annual_cost"]
    if business := summary.get("business"):
        figures |= {key: business[key] for key in ("cost_of_heat_per_mwh", "npv", "irr")}
    return figures


def _for_spreadsheets(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with an apostrophe before any text that reads as a formula."""

    def cell(value: Any) -> Any:
        return no_formula(as_text(value) if isinstance(value, tuple | dict) else value)

    texts = table.select_dtypes(exclude=["number", "bool", "boolean"])
    return table.assign(**{name: texts[name].map(cell) for name in texts})
