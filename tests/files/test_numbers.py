import numpy as np
import pandas as pd
import pytest

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.numbers import to_numbers

NAN = np.nan


def numbers(cells, **options):
    return to_numbers(pd.Series(cells, name="load"), source="a.csv", **options).tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([" 12.5 ", "1.234", "1e3", "-.5"], [12.5, 1.234, 1000, -0.5]),
        (["12,5", "1.234", "1.234,5"], [12.5, 1234, 1234.5]),
        (["1,234", "1,234,567", "12,34,567"], [1234, 1234567, 1234567]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1\u202f234,5", "1'234", "12 34"], [1234.5, 1234, NAN]),
        (["１２．５", "−３"], [12.5, -3]),
        (["1.234,50 €", "80,-"], [1234.5, 80]),
        ([3, 1.234, "4,5", None, True], [3, 1.234, 4.5, NAN, NAN]),
        (["k.A.", "", "inf", "nan", "1_0", "01.02.2024", "10-20", "5 MW"], [NAN] * 8),
        (pd.array([1, None], dtype="Int64"), [1, NAN]),
        (pd.to_datetime(["2024-05-12"]), [NAN]),
        ([np.inf, 2.0], [NAN, 2]),
    ],
)
def test_spellings(cells, expected):
    np.testing.assert_array_equal(numbers(cells), expected)


def test_only_the_expected_unit_may_follow():
    np.testing.assert_array_equal(numbers(["12 kW", "3KW", "5 MW"], unit="kW"), [12, 3, NAN])


def test_a_column_that_could_be_off_by_a_thousand_is_refused():
    with pytest.raises(InputError, match=r'a.csv: "load" is ambiguous: row 1 holds "1.234"'):
        numbers(["850", "1.234"])
    assert numbers(["850", "1.234"], decimal=",") == [850, 1234]
    assert numbers(["850", "1.234"], decimal=".") == [850, 1.234]


def test_mixed_marks_are_refused():
    with pytest.raises(InputError, match=r'points \(row 0 holds "1.5"\).*row 1 holds "2,5"'):
        numbers(["1.5", "2,5"])


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_formatted_numbers_come_back_or_are_refused(marks):
    rng = np.random.default_rng(1)
    read = 0
    for _ in range(100):
        digits = int(rng.integers(0, 5))
        values = np.round(10 ** rng.uniform(-1, 7, size=2), digits)
        cells = [f"{v:,.{digits}f}".translate(str.maketrans(",.", marks)) for v in values]
        try:
            got = numbers(cells)
        except InputError:
            continue
        read += 1
        assert got == pytest.approx(values)
    assert read > 70
