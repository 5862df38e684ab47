"""What the page and the workbook both show, worked out once."""

from collections.abc import Callable

from pp_dhsizing.design.result import DesignTables, Sensitivity
from pp_dhsizing.report import assumptions, quantities


class Content:
    """A design, with its bill of quantities, its settings and the warning about its prices.

    `sensitivity` is a function, so that the rest can be drawn up while that is being worked out.
    """

    def __init__(self, design: DesignTables, sensitivity: Callable[[], Sensitivity | None]) -> None:
        self.design, self.sensitivity = design, sensitivity
        self.bill = quantities.bill_of(design)
        self.settings = assumptions.settings_of(design)
        self.price_notice = assumptions.price_notice(design, self.settings, self.bill.pipes.source)
