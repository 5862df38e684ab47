"""A design on Matplotlib axes."""

import functools
import math
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from pp_dhsizing.core.arrays import Floats, Ints
from pp_dhsizing.design.result import DesignTables
from pp_dhsizing.errors import InputError
from pp_dhsizing.report import headline, palette, profile, quantities, stations, themes
from pp_dhsizing.report.plane import Plane, centres, geometries, is_outside, outlines, plane_of
from pp_dhsizing.report.wording import number, printable

# More markers than this would hide the network, so then none is drawn.
_MOST_FINDINGS = 200
# In line widths. The round ends take one width from each gap.
_DASHES = (0, (1.5, 2.2))


def plot_network(design: DesignTables, ax: Axes | None, by: str) -> Axes:
    """Return the axes with the network drawn on them; see `Design.plot`."""
    check_choice(by, themes.THEMES)
    ax = axes_for(ax, (8, 6))
    plane, units_per_m = _in_own_coordinates(design, plane_of(design))
    theme, size = themes.theme(design.segments, by), themes.theme(design.segments, "size").entry
    weight = float(np.clip(math.sqrt(500 / len(size)), 0.25, 1))
    widths = weight * (1.1 + 2.9 * themes.size_shares(design.segments))
    xy, line = shapely.get_coordinates(plane.segments, return_index=True)
    lines = _split(xy, line, len(size))

    def draw(rows: Ints, **look: Any) -> None:
        ax.add_collection(LineCollection([lines[r] for r in rows], capstyle="round", **look))

    corners, ring, owner = outlines(plane.consumers)
    rings = _split(corners, ring, len(owner))
    ax.add_collection(PolyCollection(rings, facecolors=palette.PALE, zorder=0.8))
    critical = np.flatnonzero(design.segments.critical)
    draw(critical, colors=palette.HALO, linewidths=4 + 5 * weight, zorder=1)
    work = quantities.work_of(design)
    if len(replaced := np.flatnonzero(work == quantities.REPLACED)):
        border = widths[size[replaced]] + 4 * weight
        draw(replaced, colors=palette.PINK, linewidths=border, zorder=1.5, gid="replaced")
    if len(parallel := np.flatnonzero(design.segments.get("parallel_pairs", 1) > 1)):
        border = widths[size[parallel]] + 6 * weight
        draw(parallel, colors=palette.SKY, linewidths=border, zorder=1.4, gid="parallel")
    order = np.argsort(size, kind="stable")
    colours = np.array(theme.colours)[theme.entry[order]].tolist()
    dashes = [_DASHES if each == quantities.KEPT else "solid" for each in work[order]]
    look = {"colors": colours, "linewidths": widths[size[order]], "linestyles": dashes}
    draw(order, **look, zorder=2, gid="segments")

    shown = np.maximum(widths, 1.2) if by == "size" else np.full(len(theme.labels), 2.5)
    handles = [
        Line2D([], [], color=colour, linewidth=width, label=label)
        for colour, width, label in zip(theme.colours, shown, theme.labels, strict=True)
    ]
    handles += _work_handles(work)
    if len(parallel):
        handles.append(Line2D([], [], color=palette.SKY, linewidth=7, label="Parallel pairs"))
    if len(critical):
        handles.append(Line2D([], [], color=palette.HALO, linewidth=7, label="Critical path"))
    handles += _markers(ax, design, plane, owner, weight)
    legend = ax.legend(
        handles=handles, title=theme.title, loc="upper left", bbox_to_anchor=(1, 1),
        frameon=False, alignment="left", fontsize="small", ncols=1 + len(handles) // 27,
    )  # fmt: skip
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=printable(handle.get_label()), parse_math=False)
    _add_fonts(legend.get_texts())
    if is_outside(design).any():
        ax.dataLim.update_from_data_xy(xy, ignore=True)
    ax.autoscale_view()
    _set_scale(ax, plane, units_per_m)
    return ax


def plot_pressure(design: DesignTables, ax: Axes | None) -> Axes:
    """Return the axes with the pressure profile drawn on them; see `Design.plot_pressure`."""
    found = profile.profile_of(design)
    if found is None:
        raise InputError("This design has no pressures to plot. Its findings say why.")
    ax = axes_for(ax, (8, 4.5))
    for curve in found.curves:
        style = (0, curve.dashes) if curve.dashes else "-"
        width = 1.0 if "limit" in curve.label else 1.8
        ax.plot(curve.x, curve.y, color=curve.colour, ls=style, lw=width, label=curve.label)
    ax.set(xlabel="Distance along the critical path, m", ylabel=f"Gauge pressure, {found.unit}")
    ax.set_ylim(bottom=min(0, *(curve.y.min(initial=0) * 1.05 for curve in found.curves)))
    ax.margins(x=0)
    _add_grid(ax, "y")
    handles: list[Any] = list(ax.get_lines()[-len(found.curves) :])
    if found.height_m.any():
        ground: Any = ax.twinx()
        low, high = profile.ground_range(found.height_m)
        floor = low - (high - low) / 5
        look: Any = {"color": palette.EARTH, "alpha": 0.2, "lw": 0, "label": "Ground level"}
        handles.append(ground.fill_between(found.distance_m, floor, found.height_m, **look))
        ground.set(ylabel="Ground level, m", ylim=(floor, high + 1.5 * (high - low)))
        ground.margins(x=0)
        ground.spines["top"].set_visible(False)
    _legend_above(ax, handles)
    return ax


def plot_costs(design: DesignTables, ax: Axes | None, by: str) -> Axes:
    """Return the axes with the costs drawn on them as bars; see `Design.plot_costs`."""
    check_choice(by, ("size", "road_class", "part"))
    money = printable(design.summary["currency"])
    if by == "part":
        parts = headline.annual_parts(design)
        labels, totals = [part.label for part in parts], np.array([p.amount for p in parts])
        ax = axes_for(ax, (7, 2.6))
        bars = ax.barh(range(len(parts)), totals, 0.7, color=[part.colour for part in parts])
        ax.set_xlabel(f"Annual cost, {money}", parse_math=False)
    else:
        table = quantities.costs_by(design, "dn" if by == "size" else by)
        labels = [f"DN {name}" if by == "size" else printable(name) for name in table.index]
        totals, places = table.investment.to_numpy(), range(len(table))
        ax = axes_for(ax, (7, 1.6 + 0.32 * len(table)))
        pipe, civil = table.pipe_investment, table.civil_investment
        first = ax.barh(places, pipe, 0.7, color=palette.BLUE, label="Pipes")
        bars = ax.barh(places, civil, 0.7, left=pipe, color=palette.ORANGE, label="Trench")
        ax.set_xlabel(f"Investment, {money}", parse_math=False)
        _legend_above(ax, [first, bars])
    ax.bar_label(bars, [number(total) for total in totals], padding=4, fontsize="small")
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    _add_fonts(ax.get_yticklabels())
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlim=(min(totals.min(), 0), totals.max() * 1.22 or 1))
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    _add_grid(ax, "x")
    return ax


def _add_fonts(texts: list[Text]) -> None:
    """Add a fallback font to texts that need one, such as Japanese, or they show as boxes."""
    for text in texts:
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        lacking = [ord(each) for each in text.get_text() if not own.get_char_index(ord(each))]
        if lacking and (family := _family_with(frozenset(lacking))):
            text.set_fontfamily([*text.get_fontfamily(), family])


@functools.cache
def _family_with(characters: frozenset[int]) -> str | None:
    """Return the name of an installed font that has all these characters, or None."""
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        # That font has a placeholder for every character.
        if entry.style != "normal" or entry.name.lstrip(".").startswith("Last"):
            continue
        with suppress(OSError, RuntimeError):  # The list may name a file that is gone.
            if all(map(font_manager.get_font(entry.fname).get_char_index, characters)):
                return entry.name
    return None


def check_choice(by: str, known: tuple[str, ...]) -> None:
    """Raise InputError unless `by` is one of the known values."""
    if by not in known:
        raise InputError(f'Cannot plot by "{by}". Use one of: {", ".join(known)}.')


def axes_for(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return `ax`, or if that is None the axes of a new figure of `size` inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _in_own_coordinates(design: DesignTables, plane: Plane) -> tuple[Plane, tuple[float, float]]:
    """Return the plane in the layers' own CRS, and that CRS's units per metre in x and y.

    That lets the user plot other layers on top.
    """
    if plane.is_diagram:
        return plane, (1.0, 1.0)
    own = geometries(design)
    if plane.frame is None:
        units = np.nansum(shapely.length(own["segments"]))
        per_m = (float(units / np.nansum(shapely.length(plane.segments))),) * 2
    else:
        x, y = np.nanmean(centres(own["segments"]), axis=0)
        step = 1e-4 if design.segments.crs.is_geographic else 10.0
        east, north = plane.frame.xy_to_metres([x, x + step, x], [y, y, y + step])
        metres = np.hypot(east[1:] - east[0], north[1:] - north[0])
        per_m = (step / metres[0], step / metres[1])
    return plane._replace(**own), (per_m[0], per_m[1])


def _split(xy: Floats, owner: Ints, count: int) -> list[Floats]:
    """Return the vertices of each of `count` shapes, given the sorted shape of each vertex."""
    return np.split(xy, np.searchsorted(owner, np.arange(1, count))) if count else []


def _work_handles(work: np.ndarray) -> list[Line2D]:
    """Return the legend's handles for new, replaced and kept pipes; none if all are new."""
    if (work == quantities.NEW).all():
        return []
    border = [withStroke(linewidth=6, foreground=palette.PINK)]
    looks: dict[str, dict[str, Any]] = {
        quantities.NEW: {"label": "New"},
        quantities.REPLACED: {"label": "Replaced", "path_effects": border},
        quantities.KEPT: {"label": "Existing, kept", "linestyle": _DASHES},
    }
    return [
        Line2D([], [], color=palette.INK, linewidth=2, **look)
        for name, look in looks.items()
        if name in work
    ]


def _markers(
    ax: Axes, design: DesignTables, plane: Plane, outlined: Ints, weight: float
) -> list[Line2D]:
    """Draw consumers, findings and plants, and return their handles for the legend.

    The consumers in `outlined` are drawn as footprints already, and get no dot.
    """
    at, connected = centres(plane.consumers), design.consumers.connected.to_numpy(dtype=bool)
    dotted = connected & ~np.isin(np.arange(len(at)), outlined)
    findings = centres(plane.findings) if len(plane.findings) <= _MOST_FINDINGS else at[:0]
    kinds = [
        ("Consumer", at[dotted], "o", 3 * weight, palette.GREY, "none"),
        ("Finding", findings, "^", 3 + 2 * weight, palette.ORANGE, "none"),
        (
            "Not connected",
            at[~connected & ~is_outside(design)],
            "x",
            2 + 3 * weight,
            "none",
            palette.VERMILION,
        ),
        (
            "Station",
            centres(stations.places(design, plane.segments)),
            "D",
            7,
            palette.BLUE,
            "white",
        ),
        (headline.plant_word(design), centres(plane.plants), "s", 8, palette.INK, "white"),
    ]
    return [
        ax.plot(*xy.T, ls="", marker=shape, ms=size, mfc=fill, mec=edge, label=label, zorder=3)[0]
        for label, xy, shape, size, fill, edge in kinds
        if np.isfinite(xy).any()
    ]


def _set_scale(ax: Axes, plane: Plane, units_per_m: tuple[float, float]) -> None:
    """Give a map its true proportions and a scale bar, or a diagram its axis of distance."""
    if plane.is_diagram:
        ax.set(xlabel="Distance from the plant, m", yticks=[])
        low, high = ax.get_ylim()
        spare = max(np.ptp(ax.get_xlim()) / 2 - (high - low), 0) / 2
        ax.set_ylim(low - spare, high + spare)
        ax.spines[["left", "top", "right"]].set_visible(False)
        return
    ax.set_aspect(units_per_m[0] / units_per_m[1], adjustable="datalim")
    ax.set_axis_off()
    if plane.to_scale:
        metres = themes.round_step(max(np.ptp(ax.get_xlim()) / units_per_m[0], 1e-3) / 10)
        label = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
        size = metres * units_per_m[0]
        bar = AnchoredSizeBar(ax.transData, size, label, "lower left", frameon=False, sep=4)
        ax.add_artist(bar)


def _legend_above(ax: Axes, handles: list[Any]) -> None:
    """Put a legend of one row above the axes."""
    ax.legend(
        handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(handles),
        frameon=False, fontsize="small", borderaxespad=0.2, columnspacing=1.2,
    )  # fmt: skip


def _add_grid(ax: Axes, axis: Any) -> None:
    """Draw light grid lines for one axis, and hide the upper and right frame."""
    ax.grid(axis=axis, color=palette.PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
