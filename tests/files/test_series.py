import openpyxl
import pytest

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.series import read_series, value_columns
from pp_dhsizing.files.tables import read_table

DAYS = "".join(f"{day % 7}\n" for day in range(365))


@pytest.fixture
def read(tmp_path):
    def reader(text, column=None, encoding="utf-8"):
        (tmp_path / "s.csv").write_bytes(text.encode(encoding))
        return read_series(str(tmp_path / "s.csv"), column=column, setting="load.column").tolist()

    return reader


@pytest.mark.parametrize(
    "text",
    [
        "kW\n0\n7.5\n3\n-2\n",
        "0\n7.5\n3\n-2\n\n\n",
        "0\n7,5\n3\n-2",
        "kW\r\r\n0\r\r\n7.5\r\r\n3\r\r\n-2\r\r\n",
        "0,0\n1,7.5\n2,3\n3,-2\n",
        "Nr;Last\n1;0\n2;7,5\n\n3;3\n4;-2\n",
        "2024-01-01,0\n2024-01-02,7.5\n2024-01-03,3\n2024-01-04,-2\n",
        "when,air\n0:00,0 °C\n1:00,7.5 °C\n2:00,3 °C\n3:00,-2 °C\n",
        "Site,Values\ntime,air\n0:00,0\n1:00,7.5\n2:00,3\n3:00,-2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_same_values_however_they_are_laid_out(read, text, encoding):
    assert read(text, encoding=encoding) == [0, 7.5, 3, -2]


@pytest.mark.parametrize("head", ["", "2019\n", "Plant north\nkW total\n"])
def test_a_year_under_no_header_a_number_or_a_title(read, head):
    assert read(head + DAYS) == [day % 7 for day in range(365)]


def test_an_empty_line_in_a_complete_year_is_no_gap(read):
    assert len(read("kW\n" + DAYS.replace("3\n", "3\n\n", 1))) == 365


def test_a_named_column(read):
    assert read("a,Load (kW)\n5,1\n9,4\n", "load_kw") == [1, 4]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("kW\n1\n\n3\n4\n", None, "no values in row 3"),
        ("kW\n1\n\n3\n4\n", "kW", "no values in row 3"),
        ("1\n2\n\n4\n", None, "no values in row 3"),
        ("time,kW\n0:00,1\n1:00,\n2:00,n/a\n", None, "no number in row 3, 4"),
        ("kW\n1 kW\n2 MW\n", None, "no number in row 3"),
        ("a,b\n5,1\n9,4\n", None, '"a", "b". Name one of them in load.column'),
        ("a,b\n5,1\n9,4\n", "c", 'no column "c"'),
        ("time,kW\n", None, "no column of numbers"),
    ],
)
def test_gaps_and_doubts_are_refused(read, text, column, message):
    with pytest.raises(InputError, match=message):
        read(text, column)


def test_profiles_without_times_may_have_no_empty_row(tmp_path):
    (tmp_path / "p.csv").write_text("a,b\n5,1\n,\n9,4\n2,2\n")
    with pytest.raises(InputError, match="no values in row 3"):
        value_columns(read_table(tmp_path / "p.csv"), source="p.csv")


def test_the_sheet_of_values_is_told_from_one_of_notes(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Read me"], ["Measured at the plant"]):
        book.active.append(row)
    sheet = book.create_sheet("Year")
    for row in (["time", "MW"], ["0:00", 4], ["1:00", 2.5]):
        sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    assert read_series(str(tmp_path / "s.xlsx"), column=None, setting="").tolist() == [4, 2.5]
