"""The bill of quantities as an Excel workbook."""

import io
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from pp_dhsizing.core.progress import checkpoint
from pp_dhsizing.core.version import __version__
from pp_dhsizing.design.viability import warnings_of
from pp_dhsizing.gis import columns
from pp_dhsizing.report import budget, headline, quantities, stations
from pp_dhsizing.report.business_sheets import add_business_sheets
from pp_dhsizing.report.content import Content
from pp_dhsizing.report.sheet import MOST_ROWS, Column, Sheet, table_sheet
from pp_dhsizing.report.wording import counted

# The input's own columns are listed up to this many values; more would take seconds to write.
_MOST_OWN_CELLS = 40_000


def write_workbook(content: Content, path: Path) -> None:
    """Write the workbook. To add a sheet, add its function to the list here."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": "Bill of quantities"})
        sheets = (_summary, _pipes, _fittings, _trench, _consumers, _assumptions)
        for add_sheet in (*sheets, _budget, _valves, _stations, add_business_sheets):
            checkpoint()
            add_sheet(book, content)
    path.write_bytes(file.getvalue())


def _summary(book: Any, content: Content) -> None:
    """Add the sheet of totals, with any warning that the design is not fit to order from."""
    design, bill = content.design, content.bill
    s, money = design.summary, design.summary["currency"]
    sheet = Sheet(book, "Summary", [62, 20, 10])
    sheet.line(f"Bill of quantities: {headline.title(design).lower()}", style="title")
    sheet.note(f"{headline.subtitle(design)}. {headline.method_text(design)}")
    if faults := design.violations:
        sheet.line("NOT FEASIBLE: do not order from this bill", style="title")
        sheet.note(f"{counted(len(faults), 'fault')}, the first: {faults[0]}")
    for warning in warnings_of(design):
        sheet.note(f"Warning: {warning}")
    if content.price_notice:
        sheet.note(f"Prices are indicative. {content.price_notice}")

    def block(head: str, unit: str, rows: list[tuple[str, float]], total: str) -> None:
        sheet.line()
        sheet.line(head, "", "", style="head")
        for label, amount in rows:
            sheet.line(label, amount, unit, decimals=0)
        sheet.line(total, sum(amount for _, amount in rows), unit, style="total", decimals=0)

    block("Direct cost", money, bill.totals, "Investment")
    if indirect := s.get("indirect_cost"):
        sheet.line("Indirect cost", indirect, money, decimals=0)
        total = s["investment"] + indirect
        sheet.line("Investment with indirect cost", total, money, style="total", decimals=0)
    if sums := s.get("budget"):
        sheet.line()
        sheet.line(
            "Project budget, by the sheet Budget", sums["total"], money, style="total", decimals=0
        )
        sheet.line("Low end of its range", sums["low"], money, decimals=0)
        sheet.line("High end of its range", sums["high"], money, decimals=0)
    parts = [(part.label, part.amount) for part in headline.annual_parts(design)]
    block("Cost a year", f"{money}/a", parts, "Annual cost")
    lengths = bill.pipes.groupby("work", sort=False).trench_m.sum()
    block("Route", "m", [(work.capitalize(), m) for work, m in lengths.items()], "Trench length")
    sheet.line()
    sheet.line("Consumers connected", s["buildings_connected"], decimals=0)
    sheet.line("Consumers not connected", s["buildings_unconnected"], decimals=0)
    sheet.line()
    sheet.note(
        "Quantities are net, with nothing added for offcuts. The investment is before any subsidy, "
        "and is that in pipes and trenches alone. The segments are listed in "
        f"network.gpkg. Written by pp_dhsizing {__version__}."
    )


def _budget(book: Any, content: Content) -> None:
    """Add the sheet of the project's budget, if the design has one."""
    design = content.design
    if not (items := budget.items(design)):
        return
    wanted = [
        Column("label", "Item", 30),
        Column("basis", "Basis", 50),
        Column("amount", f"Amount ({design.summary['currency']})", 20, 0, True),
    ]
    table_sheet(book, "Budget", pd.DataFrame(items), wanted, budget.note(design))


def _pipes(book: Any, content: Content) -> None:
    """Add the sheet of pipes to order, a row for each product and kind of work."""
    pipes, money = content.bill.pipes, content.design.summary["currency"]
    wanted = [
        Column("product", "Product", 28),
        Column("dn", "DN", 8, 0),
        Column("inner_diameter_mm", "Bore (mm)", 10, 1),
        Column("outer_diameter_mm", "Outside (mm)", 11, 1),
        Column("casing_diameter_mm", "Casing (mm)", 11, 0),
        Column("form", "Laid as", 9),
        Column("work", "Work", 14),
        Column("segments", "Segments", 12, 0, True),
        Column("trench_m", "Trench (m)", 12, 1, True),
        Column("pipe_m", "Pipe to lay (m)", 12, 1, True),
        Column("rate", f"Rate ({money}/m)", 13, 2),
        Column("amount", f"Amount ({money})", 16, 0, True),
        Column("source", "Source", 44),
    ]
    note = (
        "Rates are for a metre of straight pipe, laid. The allowance for fittings and any "
        "surcharge for replacing are on the sheet Summary."
    )
    if headline.carries_heat(content.design):
        pair = "A pair takes two metres of pipe for each metre of trench"
        note = f"{pair}; a twin or a single pipe takes one. {note}"
    elif (pipes.casing_diameter_mm == pipes.outer_diameter_mm).all():
        wanted = [each for each in wanted if each.name not in ("casing_diameter_mm", "form")]
    table = pipes.assign(pipe_m=pipes.pipe_m.mask(pipes.work == quantities.KEPT))
    table_sheet(book, "Pipes", table, wanted, note)


def _fittings(book: Any, content: Content) -> None:
    """Add the sheet of tees, reducers and bends, if the design counts them."""
    if not {"tees", "bends"} & set(content.design.segments):
        return
    wanted = [
        Column("item", "Item", 20),
        Column("product", "In", 28),
        Column("to", "To", 28),
        Column("places", "Places", 12, 0, True),
        Column("pieces", "Pieces", 12, 0, True),
    ]
    note = (
        "A place in a pair takes two pieces, for supply and return; a pair-to-twin piece is one, "
        "and comes on top of any tee. Bends are the route's turns of "
        "over 15°; there are none for expansion, and none in a net without coordinates. Fittings "
        "have no rates of their own: pipes.fittings_factor allows for them on the sheet Summary."
    )
    table_sheet(book, "Fittings", content.bill.fittings, wanted, note)


def _valves(book: Any, content: Content) -> None:
    """Add the sheet of shut-off valves by size, if the design has any."""
    design, money = content.design, content.design.summary["currency"]
    if design.valves.empty:
        return
    wanted = [
        Column("dn", "DN", 16, 0),
        Column("places", "Places", 16, 0, True),
        Column("pieces", "Pieces", 16, 0, True),
        Column("rate", f"Rate ({money}/piece)", 20, 2),
        Column("amount", f"Amount ({money})", 20, 0, True),
    ]
    note = f"{budget.valve_rule(design)} The amount is in the budget, not in the investment."
    table_sheet(book, "Valves", budget.valves_by_size(design), wanted, note)


def _stations(book: Any, content: Content) -> None:
    """Add the sheet of stations in the network, if the design has any."""
    design = content.design
    if design.stations.empty:
        return
    wanted = [Column("label", "Station", 32)] + [
        Column(name, f"{label} ({unit})" if unit else label, 18, decimals, name == "investment")
        for name, label, unit, decimals in stations.figures(design)
    ]
    note = (
        "Each stands at the start of its segment, and is priced with its pumps. The investment is "
        "in the budget, and the yearly cost in that of pumping."
    )
    table_sheet(book, "Stations", stations.table(design), wanted, note)


def _trench(book: Any, content: Content) -> None:
    """Add the sheet of earthworks and surfaces by road class."""
    money = content.design.summary["currency"]
    wanted = [
        Column("road_class", "Road class", 18),
        Column("item", "Item", 44),
        Column("quantity", "Quantity", 14, 1),
        Column("unit", "Unit", 8),
        Column("rate", f"Rate ({money}/unit)", 14, 2),
        Column("amount", f"Amount ({money})", 16, 0, True),
    ]
    note = "For new and replaced pipes. Volumes are measured in place, below the pavement."
    if not content.design.study.trench.included:
        note = "No trench is measured or priced, since trench.included is false."
    table_sheet(book, "Trench", content.bill.trench, wanted, note)


def _consumers(book: Any, content: Content) -> None:
    """Add the sheet of consumers: their results, then the input's own columns."""
    table = content.design.consumers.drop(columns="geometry").dropna(axis=1, how="all")
    served = table.connected.astype(bool)
    # The pressure that counts is the difference, where there is a return.
    table = table.drop(columns="p_bar" if "dp_bar" in table else [], errors="ignore")
    results = [
        Column("consumer", "Consumer", 12),
        Column("connected", "Connected", 12),
        Column("peak_kw", "Peak load (kW)", 12, 1),
        Column("annual_kwh", "Demand (kWh/a)", 14, 0),
        Column(
            "mdot_kg_per_s", "Flow (kg/s)", 11, 3 if headline.carries_heat(content.design) else 6
        ),
        Column("dp_bar", "Pressure difference (bar)", 17, 2),
        Column("p_bar", "Supply (bar)", 10, 3),
        Column("t_supply_c", "Supply (°C)", 10, 1),
        Column("water_age_h", "Water age (h)", 11, 1),
        Column("segment", "Segment", 11),
        Column("connection_year", "Year", 8),
        Column("reason", "Why not connected", 40),
    ]
    taken = {*columns.names("consumers"), *(column.name for column in results)}
    own = [name for name in table if name not in taken]
    has_room = table[own].count().cumsum() <= max(_MOST_OWN_CELLS, len(table))
    wanted = [*results, *(Column(name, str(name), 16) for name in own if has_room[name])]
    note = f"{served.sum():,} connected and {(~served).sum():,} not. Input columns come last."
    if not has_room.all():
        note += f" {(~has_room).sum()} more of them are in network.gpkg."
    if len(table) > MOST_ROWS:
        table = table.loc[served.sort_values(ascending=False, kind="stable").index[:MOST_ROWS]]
        note += f" A sheet holds only {MOST_ROWS:,}, so the connected come first; see network.gpkg."
    table_sheet(book, "Consumers", table, wanted, note, plain=True)


def _assumptions(book: Any, content: Content) -> None:
    """Add the sheet of the study's settings, each with its origin."""
    shown = [s.value if type(s.value) in (int, float) else s.text for s in content.settings]
    table = pd.DataFrame(content.settings).assign(shown=shown)
    wanted = [
        Column("key", "Setting", 44),
        Column("shown", "Value", 30),
        Column("origin", "Origin", 17),
        Column("meaning", "Meaning", 100),
    ]
    note = (
        "project: set for this study or taken from the net. preset: from a preset. default: built "
        "in. estimate: built in, and only indicative."
    )
    table_sheet(book, "Assumptions", table, wanted, note, style="wrap")
