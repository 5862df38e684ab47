"""Numbers and users' text as they are shown."""

import math
import re
from typing import Any

NONE = "–"
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_FOLDER = re.compile(r"^(?:[A-Za-z]:)?[/\\][^:]*[/\\](?=[^/\\:]+: )")


def known(value: Any) -> bool:
    """Whether a figure is there: None and NaN stand for what does not apply."""
    return value is not None and math.isfinite(value)


def number(value: Any, decimals: int = 0) -> str:
    """With thousands marked, and a true minus sign."""
    if not known(value):
        return NONE
    return f"{value:z,.{decimals}f}".replace("-", "−")


def figure(value: Any) -> str:
    """To three significant digits, or to the whole number."""
    if not known(value) or value == 0:
        return number(value)
    return number(value, min(max(2 - math.floor(math.log10(abs(value))), 0), 6))


def percent(share: Any) -> str:
    return f"{number(100 * share, 1)}\u00a0%" if known(share) else NONE


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(value: object) -> str:
    """Text without the characters that XML or UTF-8 cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", str(value))


def without_folder(message: str) -> str:
    """A message that starts with a file's whole path, for readers on other machines."""
    return _FOLDER.sub("", message)


def spoken(name: str) -> str:
    """A key as words: "limit_velocity" becomes "Limit velocity"."""
    return name.replace("_", " ").capitalize()
