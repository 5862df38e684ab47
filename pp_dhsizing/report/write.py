"""The two files that are meant for people: the page and the workbook."""

from collections.abc import Callable
from pathlib import Path

from pp_dhsizing.core.forks import meanwhile
from pp_dhsizing.design.result import DesignTables, Sensitivity
from pp_dhsizing.report.content import Content
from pp_dhsizing.report.page import write_page
from pp_dhsizing.report.workbook import write_workbook


def write_report(
    design: DesignTables, folder: Path, sensitivity: Callable[[], Sensitivity | None] = lambda: None
) -> None:
    """Write `report.html` and `bill_of_quantities.xlsx` into a folder that exists."""
    content = Content(design, sensitivity)
    with meanwhile(lambda: write_workbook(content, folder / "bill_of_quantities.xlsx")) as written:
        write_page(content, folder / "report.html")
        written()
