import re

import numpy as np
import pandas as pd
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.operation.inputs.stamps import read_times

DATES = [
    *("%Y-%m-%d", "%Y/%m/%d", "%y/%m/%d", "%y-%m-%d", "%y.%m.%d", "%Y年%m月%d日", "%y年%m月%d日"),
    *("%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y", "%m/%d/%Y", "%m/%d/%y"),
    *("%d-%b-%y", "%y-%b-%d", "%d %B %Y", "%b %d, %Y", "%Y-%b-%d"),
]
CLOCKS = [" %H:%M", "T%H:%M:%S", " %I:%M %p"]


def read(stamps, date_format=None):
    table = pd.DataFrame({"time": list(stamps), "load": "5"}, dtype=object)
    table.attrs = {"decimal": None, "units": {}}
    findings = []
    times, _ = read_times(table, source="a.csv", findings=findings, date_format=date_format)
    return times, findings


@pytest.mark.slow
@pytest.mark.parametrize("date", DATES)
def test_any_common_format_gives_the_same_series_or_a_question(date):
    rng = np.random.default_rng(DATES.index(date))
    for step in ("15min", "h", "6h", "D", "7D", "MS") * 2:
        # Early in the month and the century, most readings are dates.
        start = pd.Timestamp(*map(int, rng.integers([1998, 1, 1], [2031, 13, 15])))
        times = pd.date_range(start, periods=rng.choice([2, 3, 7, 12, 50, 170]), freq=step)
        pattern = date + ("" if step in ("D", "MS") else rng.choice(CLOCKS))
        stamps = times.strftime(pattern)
        try:
            assert read(stamps)[0].equals(times), stamps
        except dhs.InputError as question:
            offers = re.findall(r'"(%[^"]+)" for', str(question))
            assert "input.date_format" in str(question) and len(offers) > 1
            assert sum(read(stamps, each)[0].equals(times) for each in offers) == 1
        assert read(stamps, pattern)[0].equals(times)


@pytest.mark.parametrize("date", ["%y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%d/%m/%Y", "%y-%b-%d"])
def test_regular_steps_decide_and_that_is_said(date):
    week = pd.date_range("2025-01-01", periods=168, freq="h")
    for times in (week, week.delete([5, *range(48, 72)])):
        found, findings = read(times.strftime(f"{date} %H:%M"))
        assert found.equals(times)
        assert "regular steps: 1 January 2025 to 7 January 2025" in findings[0].message


@pytest.mark.parametrize(
    "stamps",
    [
        ["01/02/2025 00:00", "01/02/2025 01:00"],
        [f"01/{month:02}/2025" for month in range(1, 13)],
        ["28/02/25 12:00", "29/02/25 12:00", "30/02/25 12:00"],
        ["2501010000", "2501010100", "2501010200"],
    ],
)
def test_what_the_steps_do_not_decide_is_asked(stamps):
    with pytest.raises(dhs.InputError, match=r"input\.date_format"):
        read(stamps)


@pytest.mark.parametrize(
    ("stamps", "date_format"),
    [
        (["01.02.2025 23:00", "01.02.2025 24:00"], None),
        (["2025-02-01 23:00-00:00", "2025-02-02 00:00-01:00"], None),
        (["2025-02-01 23:00 - 24:00", "2025-02-02 00:00 - 01:00"], None),
        (["01/02/25 23:00", "01/02/25 24:00"], "DD/MM/YY"),
        (["25/2/1 23:00", "25/2/2 0:00"], "ymd"),
        (["102252300", "202250000"], "DDMMYYhhmm"),
        (["Sat 01.02.25 23h", "Sun 02.02.25 00h"], "%a %d.%m.%y %Hh"),
        (["2025-01-02 23:00", "2025-02-02 00:00"], "%Y-%d-%m"),
        (["2025-02-01 23:00", "2025-02-02 00:00"], "%d/%m/%y"),
    ],
)
def test_stamps_and_patterns(stamps, date_format):
    dhs.Study(input={"date_format": date_format})
    times = pd.date_range("2025-02-01 23:00", periods=2, freq="h")
    assert read(stamps, date_format)[0].equals(times)


def test_patterns_that_do_not_fit():
    with pytest.raises(dhs.InputError, match='when read as "%d/%m/%Y"'):
        read(["01/12/2025", "01/13/2025"], "%d/%m/%Y")
    for wrong in ("", "German", "%d.%M.%Y", "%d%d%m", "%d.%m.%Q"):
        with pytest.raises(dhs.InputError, match=r"input\.date_format"):
            dhs.Study().updated({"input.date_format": wrong})
