"""Cancelling in any stage of the work leaves no file and no changed net."""

import copy
import itertools

import openpyxl
import pandapipes as pp
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.files.tables import read_table
from tests.towns import town


def cancel_in_every_stage(work, check, rehearsal=None):
    """Run `work` cancelled at some calls of the hook in each stage, and `check` each time.

    A `rehearsal`, by default the work itself, lists the calls first. Of each stage, the first, the
    middle and the last are taken. Return the stages at which the work was cancelled.
    """
    stages = []
    with dhs.on_progress(lambda progress: stages.append(progress.stage)):
        (rehearsal or work)()
    sampled = set()
    for _, group in itertools.groupby(range(len(stages)), stages.__getitem__):
        numbers = list(group)
        sampled |= {numbers[0], numbers[len(numbers) // 2], numbers[-1]}
    for last in sorted(sampled):
        calls = []

        def hook(progress, calls=calls, last=last):
            calls.append(progress.stage)
            return len(calls) != last + 1

        with dhs.on_progress(hook), pytest.raises(dhs.CancelledError):
            work()
        assert calls == stages[: last + 1], f"the work went on after a stop at: {stages[last]}"
        check()
    return [stages[last] for last in sorted(sampled)]


def content(folder):
    return {each: each.is_file() and each.read_bytes() for each in folder.rglob("*")}


@pytest.fixture(scope="module")
def design():
    return dhs.size_network(dhs.build_network(*town(blocks=1, houses=3)))


@pytest.mark.slow
def test_building_leaves_the_layers_as_they_were():
    streets, buildings, plant = town(blocks=1, houses=3)
    given = streets.to_json(), buildings.to_json()

    def layers_are_unchanged():
        assert (streets.to_json(), buildings.to_json()) == given

    stages = cancel_in_every_stage(
        lambda: dhs.build_network(streets, buildings, plant), layers_are_unchanged
    )
    assert stages.count("Reading the layers") > 1


@pytest.mark.slow
def test_sizing_leaves_the_net_as_it_was():
    net = dhs.build_network(*town(blocks=1, houses=3))
    other, saved = copy.deepcopy(net), pp.to_json(net)

    def net_is_unchanged():
        assert pp.to_json(net) == saved

    stages = cancel_in_every_stage(
        lambda: dhs.size_network(net), net_is_unchanged, lambda: dhs.size_network(other)
    )
    assert "Finding the least-cost sizes" in stages and pp.to_json(other) != saved


def test_no_results_are_written(design, tmp_path, tmp_path_factory):
    whole = tmp_path_factory.mktemp("whole")

    def nothing_is_written():
        assert content(tmp_path) == {}

    stages = cancel_in_every_stage(
        lambda: dhs.write_results(design, tmp_path / "new" / "out"),
        nothing_is_written,
        lambda: dhs.write_results(design, whole),
    )
    assert stages.count("Writing the layers") > 1 and "Writing the report" in stages
    assert (whole / "report.html").is_file()


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_an_earlier_export_stays_as_it_was(design, tmp_path, tmp_path_factory, suffix):
    dhs.export(design, tmp_path / f"network{suffix}")
    before = content(tmp_path)

    def files_are_unchanged():
        assert content(tmp_path) == before

    stages = cancel_in_every_stage(
        lambda: dhs.export(design, tmp_path / f"network{suffix}"),
        files_are_unchanged,
        lambda: dhs.export(design, tmp_path_factory.mktemp("whole") / f"network{suffix}"),
    )
    assert len(stages) >= 3


@pytest.mark.parametrize("name", ["loads.csv", "loads.xlsx"])
def test_a_long_table_is_cancelled_and_not_called_damaged(tmp_path, name):
    rows = [("id", "peak_kw"), *((number, 10) for number in range(2_500))]
    (tmp_path / "loads.csv").write_text("\n".join(f"{a},{b}" for a, b in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "loads.xlsx")
    with dhs.on_progress(lambda progress: False), pytest.raises(dhs.CancelledError):
        read_table(tmp_path / name)
