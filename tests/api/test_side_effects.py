"""No public function changes the process or its inputs, or shares data with them."""

import copy
import dataclasses
import doctest
import functools
import inspect
import logging
import os
import pickle
import random
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandapipes as pp
import pandas as pd
import pyogrio
import pytest

import pp_dhsizing as dhs
from pp_dhsizing.core.process import public
from tests.towns import town

MODULES = (dhs, dhs.operation, dhs.utilities)
NAMES = [(module, name) for module in MODULES for name in module.__all__]
FUNCTIONS = [(module, name) for module, name in NAMES if inspect.isfunction(getattr(module, name))]
# Each says in its docstring that it changes its first argument.
CHANGE_THE_NET = {"size_network", "set_sizes", "add_electric_loads"}
GDAL_OPTIONS = ("OGR_INTERLEAVED_READING", "OSM_CONFIG_FILE", "SHAPE_ENCODING", "GDAL_DATA")


def process_state():
    loggers = {"": logging.root, **logging.root.manager.loggerDict}
    return {
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": {
            name: (logger.level, logger.disabled, list(logger.filters))
            for name, logger in loggers.items()
            if isinstance(logger, logging.Logger)
        },
        "numpy": (np.geterr(), np.get_printoptions()),
        "random": (random.getstate(), pickle.dumps(np.random.get_state())),  # noqa: NPY002
        "matplotlib": dict(dict.items(mpl.rcParams)),
        "pandas": copy.deepcopy(pd.options.d),
        "gdal": [pyogrio.get_gdal_config_option(name) for name in GDAL_OPTIONS],
        "environment": dict(os.environ),
        "folder": os.getcwd(),  # noqa: PTH109
    }


def assert_process_as(before):
    now = process_state()
    # A library that is loaded on the way brings loggers of its own.
    now["logging"] = {name: now["logging"][name] for name in before["logging"]}
    for name, state in before.items():
        assert now[name] == state, name


def parts(value, place="", seen=None):
    """Yield the place and value of all that can be reached from `value`."""
    seen = {} if seen is None else seen
    if isinstance(value, str | int | float | None):
        yield place, value
        return
    if id(value) in seen or isinstance(value, dhs.Study):
        return
    seen[id(value)] = value
    yield place, value
    inner = {}
    if isinstance(value, pd.DataFrame):
        inner = {name: column.array for name, column in value.items()}
        inner |= {"(index)": value.index, "(columns)": value.columns}
    elif isinstance(value, pd.Series):
        inner = {"values": value.array, "(index)": value.index}
    elif isinstance(value, pd.Index):
        yield place, (value.tolist(), list(value.names))
    elif isinstance(value, pd.api.extensions.ExtensionArray):
        inner = {"": np.asarray(value)}
    elif isinstance(value, np.ndarray):
        inner = dict(enumerate(value.flat)) if value.dtype == object else {}
    elif isinstance(value, dict):
        inner = value
    elif isinstance(value, list | tuple):
        inner = dict(enumerate(value))
    elif dataclasses.is_dataclass(value) or type(value).__module__.startswith("pandap"):
        inner = getattr(value, "__dict__", {})
    for key, item in inner.items():
        yield from parts(item, f"{place}/{key}", seen)


def content(value):
    """Return all that `value` holds, in a form that can be compared."""
    return [
        (place, part.tobytes() if isinstance(part, np.ndarray) else repr(part))
        for place, part in parts(value)
        if isinstance(part, str | int | float | tuple | None)
        or (isinstance(part, np.ndarray) and part.dtype != object)
    ]


def shared(result, given):
    """Return the places in `result` at which a change would reach `given`."""

    def mutable(value):
        for place, part in parts(value):
            if isinstance(part, np.ndarray):
                if part.size and part.flags.writeable:
                    yield place, part if part.base is None else part.base, part
            elif isinstance(part, dict | list | pd.DataFrame | pd.Series | pd.Index) or (
                type(part).__module__.startswith("pandap") and not isinstance(part, type | str)
            ):
                yield place, part, part

    theirs = {id(owner): (owner, part) for _, owner, part in mutable(given)}
    return [place for place, owner, _ in mutable(result) if id(owner) in theirs]


def checked(function, calls=None):
    """Return the function such that each call fails if it changes or shares what it may not."""

    @functools.wraps(function)
    def call(*args, **kwargs):
        kept = (args[1:] if function.__name__ in CHANGE_THE_NET else args, kwargs)
        before, state = content(kept), process_state()
        result = function(*args, **kwargs)
        assert_process_as(state)
        assert content(kept) == before
        assert not shared(result, (args, kwargs))
        if calls is not None:
            calls.append(function.__name__)
        return result

    return call


@pytest.mark.slow
@pytest.mark.parametrize(("module", "name"), FUNCTIONS, ids=[name for _, name in FUNCTIONS])
def test_every_public_function_on_its_own_example(
    module, name, example_street, tmp_path, monkeypatch
):
    folder, net, design = example_street
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "street"))
    function, calls = getattr(module, name), []
    if name != "on_progress":
        assert function.__code__ is public(print).__code__, "Decorate it with @public."
    for each in MODULES:
        if name in each.__all__:
            monkeypatch.setitem(vars(each), name, checked(function, calls))
    plt.switch_backend("agg")
    names = {**vars(inspect.getmodule(function)), name: getattr(module, name)}
    names |= {"dhs": dhs, "pp": pp, "net": copy.deepcopy(net), "design": design}
    for example in doctest.DocTestParser().get_examples(function.__doc__):
        exec(example.source, names)
    plt.close("all")
    assert calls


def test_frames_of_layers_and_their_cells_stay_the_users():
    streets, buildings, plant = town(houses=4)
    buildings["owners"] = [["a"], ["b", "c"], [], ["d"]]
    streets["tags"] = [{"lit": "yes"} for _ in streets.index]
    net = checked(dhs.build_network)(streets, buildings, plant)
    design = checked(dhs.size_network)(net)
    assert not shared((net, design), (streets, buildings))
    layers = {name: getattr(design, name) for name in ("segments", "consumers", "plants")}
    checked(dhs.read_network)(layers)


def test_two_designs_share_nothing(example_street):
    net = copy.deepcopy(example_street[1])
    assert not shared(dhs.evaluate(net), dhs.evaluate(net))


def test_a_net_keeps_its_own_geodata_fluid_and_controllers(example_street):
    net = copy.deepcopy(example_street[1])
    dhs.SizingController(net)
    net["notes"] = {"by": ["me"]}
    own = [net[key] for key in ("pipe_geodata", "fluid", "controller", "notes")]
    design = checked(dhs.size_network)(net)
    assert all(any(each is value for value in net.values()) for each in own)
    assert design.net.notes == net.notes
    assert len(design.net.controller) == 1


def test_series_stay_the_users(example_street):
    net = example_street[1]
    hours = pd.date_range("2025-01-01", periods=3, freq="h", name="hour")
    load_kw = pd.DataFrame(10.0, hours, net.heat_consumer.index)
    supply_c, ground_c = pd.Series(75.0, hours), np.full(3, 8.0)
    checked(dhs.simulate)(net, load_kw=load_kw, supply_c=supply_c, ground_c=ground_c, outputs="all")


@pytest.mark.parametrize("name", ["plot", "plot_pressure", "plot_costs", "_repr_html_"])
def test_showing_a_design_changes_nothing(example_street, name):
    plt.switch_backend("agg")
    checked(getattr(dhs.Design, name))(example_street[2])
    plt.close("all")


@pytest.mark.slow
def test_calls_from_several_threads(example_street, tmp_path):
    folder, net, design = example_street
    layers = [folder / f"{name}.gpkg" for name in ("streets", "buildings", "plant")]
    jobs = [
        lambda: dhs.evaluate(net).summary["annual_cost"],
        lambda: len(dhs.build_network(*layers).pipe),
        lambda: dhs.size_network(copy.deepcopy(net)).summary["annual_cost"],
        lambda: len(dhs.export(design, tmp_path / "network.shp")),
    ]
    alone, before = [job() for job in jobs], process_state()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: job(), jobs))
    assert_process_as(before)
    assert together == alone
