import dataclasses
import math
import zipfile

import openpyxl
import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.report import long_sheet, quantities, workbook
from pp_dhsizing.report.write import write_report

FILE = "bill_of_quantities.xlsx"


def read(folder):
    """The summary's figures by label, and each other sheet's rows without its total."""
    book, tables = openpyxl.load_workbook(folder / FILE), {}
    for sheet in book.worksheets[1:]:
        head, *rows = list(sheet.values)[2:]
        rows = [row for row in rows if any(row) and row[0] != "Total"]
        tables[sheet.title] = pd.DataFrame(rows, columns=[each.split(" (")[0] for each in head])
    return {row[0]: row[1] for row in book["Summary"].values if row[0]}, tables


def test_quantities_times_rates_make_the_investment(kind, designs, written):
    summary, (figures, tables) = designs(kind).summary, read(written(kind))
    pipes, trench = tables["Pipes"].fillna({"Pipe to lay": 0, "Rate": 0}), tables["Trench"]
    extra = ("Allowance", "Replacing", "Changes of")
    extras = sum(v for label, v in figures.items() if label.startswith(extra))
    total = pipes["Pipe to lay"] @ pipes.Rate + trench.Quantity @ trench.Rate + extras
    assert total == pytest.approx(summary["investment"], rel=1e-9)
    assert "Not itemised" not in figures
    assert figures["Investment"] == pytest.approx(summary["investment"])
    dig = "Trench" if len(trench) else "Trench: in the pipe prices, or left out"
    assert figures[dig] == pytest.approx(trench.Amount.sum())
    assert figures["Pipes, supplied and laid"] == pytest.approx(pipes.Amount.sum())
    assert figures["Annual cost"] == pytest.approx(summary["annual_cost"])
    assert figures.get("Indirect cost", 0) == pytest.approx(summary["indirect_cost"])
    assert figures["Trench length"] == pytest.approx(summary["trench_length_m"])
    assert pipes.Trench.sum() == pytest.approx(summary["trench_length_m"])
    connected = tables["Consumers"].Connected
    assert (connected == "yes").sum() == summary["buildings_connected"]
    assert (connected == "no").sum() == summary["buildings_unconnected"]


@pytest.mark.parametrize(("name", "per_metre"), [("plain", 2), ("twin", 1)])
def test_pipes_have_the_catalogue_price(name, per_metre, designs, written):
    design, pipes = designs(name), read(written(name))[1]["Pipes"].set_index("Product")
    prices = design.products.set_index("std_type").price_per_m
    metres = design.segments.groupby("std_type").length_m.sum() * per_metre
    assert pipes.Rate.to_dict() == pytest.approx(prices[pipes.index].to_dict())
    assert pipes["Pipe to lay"].to_dict() == pytest.approx(metres.to_dict())


def test_kept_pipes_cost_nothing_and_replaced_ones_more(designs, written):
    figures, tables = read(written("renewed"))
    pipes = tables["Pipes"].set_index("Work")
    assert pipes.Trench.to_dict() == {"new": 50, "replacement": 200, "existing, kept": 100}
    assert pipes.Amount["existing, kept"] == 0
    assert pipes.Product["new"] == "No catalogue, bore 60.0 mm"
    assert tables["Trench"].set_index("Unit").Quantity["m"].sum() == pytest.approx(250)
    extras = {label[:9]: value for label, value in figures.items()}
    assert extras["Allowance"] == pytest.approx(0.25 * pipes.Amount.sum())
    trunk = designs("renewed").segments.investment[0]
    assert extras["Replacing"] == pytest.approx(trunk - trunk / 1.4)


def test_trench_volumes_by_hand(designs, written):
    """A road has vertical walls, 0.2 m beside and between, and 0.1 m of sand above and below."""
    design, trench = designs("no_places"), read(written("no_places"))[1]["Trench"]
    casings = design.products.set_index("std_type").casing_diameter_mm / 1e3
    casing, length = casings[design.segments.std_type].to_numpy(), design.segments.length_m
    width, found = 2 * casing + 0.6, trench.set_index("Item").Quantity
    assert found["Excavation"] == pytest.approx(length @ (width * (casing + 0.1 + 0.9 - 0.35)))
    sand = width * (casing + 0.2) - math.pi / 2 * casing**2
    assert found["Sand bedding"] == pytest.approx(length @ sand)
    assert found["Surface removal and restoration"] == pytest.approx(length @ (width + 0.4))


@pytest.mark.parametrize(("name", "pieces"), [("plain", 2), ("twin", 1)])
def test_a_tree_of_five_houses_has_four_tees(name, pieces, designs, written):
    fittings = read(written(name))[1]["Fittings"].groupby("Item")[["Places", "Pieces"]].sum()
    assert fittings.loc["Tee"].tolist() == [4, 4 * pieces]
    assert fittings.Places["Bend"] == designs(name).segments.bends.sum() > 0


def test_a_twin_branch_takes_a_tee_in_each_pipe_of_a_pair(designs):
    fittings = quantities.bill_of(designs("mixed")).fittings
    assert fittings[["item", "to", "pieces"]].to_numpy().tolist() == [
        ["Tee", "TWIN-S2-DN50", 2],
        ["Pair-to-twin piece", "TWIN-S2-DN50", 1],
        ["Pair-to-twin piece", "TWIN-S2-DN65", 1],
    ]


def test_cost_that_the_items_do_not_explain_is_shown(designs):
    design = designs("plain")
    more = design.summary | {"investment": design.summary["investment"] + 500}
    design = dataclasses.replace(design, summary=more)
    assert quantities.bill_of(design).totals[-1] == (
        "Not itemised",
        pytest.approx(500),
    )


def test_users_text_stays_text(written, texts):
    with zipfile.ZipFile(written("texts") / FILE) as parts:
        xml = "".join(parts.read(name).decode() for name in parts.namelist() if "/work" in name)
        assert "<r>" not in parts.read("xl/sharedStrings.xml").decode()
    book = openpyxl.load_workbook(written("texts") / FILE)
    live = {sheet.title for sheet in book for row in sheet for c in row if c.data_type == "f"}
    assert live == {"Business case", "Cash flow", "Investments"}
    assert "hyperlink" not in xml
    tables = read(written("texts"))[1]
    assert tables["Consumers"].name.str.strip().tolist() == [*texts[:-1], "bell\ufffd"]
    assert "=cmd|$x^$" in set(tables["Trench"]["Road class"])


def test_an_infeasible_design_says_so(written):
    assert any(label.startswith("NOT FEASIBLE") for label in read(written("too_small"))[0])
    assert not any(label.startswith("NOT FEASIBLE") for label in read(written("plain"))[0])


def test_input_columns_that_a_city_leaves_out_are_counted(designs, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_OWN_CELLS", 3)
    design = designs("plain")
    consumers = design.consumers.assign(parcel=2**60, surveyed=pd.Timestamp("2020-01-02"))
    write_report(dataclasses.replace(design, consumers=consumers), tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / FILE)["Consumers"]
    assert "2 more of them are in network.gpkg" in sheet["A2"].value


def test_long_numbers_and_dates_of_the_input_are_kept(designs, tmp_path):
    design = designs("plain")
    consumers = design.consumers.assign(parcel=2**60 + 1, surveyed=pd.Timestamp("2020-01-02"))
    write_report(dataclasses.replace(design, consumers=consumers), tmp_path)
    first = read(tmp_path)[1]["Consumers"].iloc[0]
    assert (first.parcel, first.surveyed[:10]) == (str(2**60 + 1), "2020-01-02")
    assert (first.Consumer, first.Segment) == (0, design.consumers.segment[0])


def test_a_long_sheet_holds_what_xlsxwriter_would_write(designs, tmp_path, monkeypatch):
    design = designs("texts")
    odd = [None, "", "a & <b>", " =1+1", "_x0041_", True, 2**60, 1e-300, math.inf, "😀" * 20_000]
    consumers = design.consumers.iloc[[0, 1] * 5].reset_index(drop=True).assign(odd=odd)
    consumers = pd.concat([consumers, design.consumers], ignore_index=True)
    design = dataclasses.replace(design, consumers=consumers)

    def cells():
        write_report(design, tmp_path)
        book = openpyxl.load_workbook(tmp_path / FILE, read_only=True)
        looks = ("value", "data_type", "number_format", "alignment")
        rows = [[[getattr(c, look) for look in looks] for c in row] for row in book["Consumers"]]
        book.close()
        sheet = openpyxl.load_workbook(tmp_path / FILE)["Consumers"]
        return rows, [c.quotePrefix for row in sheet for c in row], sheet.auto_filter.ref

    usual = cells()
    monkeypatch.setattr("pp_dhsizing.report.sheet._LONG_ROWS", 1)
    assert long_sheet.is_possible() and cells() == usual
    assert len(usual[0]) == 3 + len(consumers)


def test_a_run_writes_both_files(designs, tmp_path):
    dhs.write_results(designs("plain"), tmp_path)
    assert read(tmp_path)[0]["Investment"] == pytest.approx(designs("plain").summary["investment"])
    assert (tmp_path / "report.html").read_text("utf-8").startswith("<!DOCTYPE html>")
