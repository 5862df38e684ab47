"""A design is data alone, and that data is all the report needs."""

import dataclasses
import io
import pickle

import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.report.write import write_report


@pytest.mark.parametrize("kind", ["plain", "fed_twice", "too_small"])
def test_a_pickled_design_holds_no_engine_and_writes_the_same_page(kind, designs, tmp_path):
    design, modules = designs(kind), set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    copy = Noting(io.BytesIO(pickle.dumps(design))).load()
    own = {module.split(".")[1] for module in modules if module.startswith("pp_dhsizing.")}
    assert own == {"api", "design", "study"}
    pd.testing.assert_frame_equal(copy.options, design.options)

    pages = []
    for each in (design, dataclasses.replace(copy, net=None)):
        write_report(each, tmp_path)
        pages.append((tmp_path / "report.html").read_bytes())
    assert pages[0] == pages[1]


@pytest.mark.slow
def test_writing_can_be_cancelled_within_the_report_and_leaves_nothing(designs, tmp_path):
    design, calls = designs("plain"), []
    with dhs.on_progress(calls.append):
        dhs.write_results(design, tmp_path / "whole")
    within = [n for n, call in enumerate(calls) if call.stage == "Writing the report"]
    for last in (within[1], within[4], within[-1]):
        answers = iter([True] * last + [False])
        with pytest.raises(dhs.CancelledError), dhs.on_progress(lambda _, a=answers: next(a)):
            dhs.write_results(design, tmp_path / "cancelled")
        assert [each.name for each in tmp_path.iterdir()] == ["whole"]
