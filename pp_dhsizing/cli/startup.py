"""Importing pandapipes without the parts that a command does not use.

pandapipes imports pandapower, and both import their plots, state estimation and example grids. That
is a third of the time of a small run. This is for the command line alone, which owns its process.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_PUT_OFF = (
    "matplotlib",
    "matplotlib.pyplot",
    "numpy.f2py",
    "numpy.testing",
    "openpyxl",
    "pandapipes.plotting",
    "pandapower.estimation",
    "pandapower.grid_equivalents",
    "pandapower.networks",
    "pandapower.plotting",
    "pandapower.shortcircuit",
)


class _StandIn(ModuleType):
    """Takes the place of a module, and imports it when any of its names is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name == "__path__" and self.__name__ == "pandapower.plotting":
            # pandapower takes a function from plotting.geo, which needs nothing of its package.
            return [f"{folder}/plotting" for folder in sys.modules["pandapower"].__path__]
        if name == "__file__":  # `inspect` asks every module for it.
            raise AttributeError(name)
        _withdraw()
        return getattr(importlib.import_module(self.__name__), name)


def import_pandapipes() -> None:
    """Import pandapipes, and leave each module of `_PUT_OFF` until it is used.

    The stand-ins are in `sys.modules` only meanwhile, so every later import gets the real module.
    Should another version of pandapipes use one as it loads, all are imported as usual.
    """
    if "pandapipes" in sys.modules:
        return
    importlib.import_module("numpy")
    stand_ins = {name: _StandIn(name) for name in _PUT_OFF if name not in sys.modules}
    sys.modules.update(stand_ins)
    _name_in_packages(stand_ins)
    try:
        importlib.import_module("pandapipes")
    finally:
        _withdraw()
    _name_in_packages(stand_ins)


def _name_in_packages(stand_ins: dict[str, _StandIn]) -> None:
    """Make each stand-in an attribute of its package, as an import would."""
    for name, stand_in in stand_ins.items():
        package, _, own_name = name.rpartition(".")
        if package in sys.modules:
            vars(sys.modules[package]).setdefault(own_name, stand_in)


def _withdraw() -> None:
    for name in _PUT_OFF:
        if isinstance(sys.modules.get(name), _StandIn):
            del sys.modules[name]
