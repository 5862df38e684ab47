"""Small designs of every kind that the report must show, each made and written once."""

import functools

import geopandas as gpd
import pandapipes as pp
import pytest
import shapely

import pp_dhsizing as dhs
from pp_dhsizing.report.write import write_report

EAST, NORTH = 500_000, 5_400_000
MARKUP = '</script><img src=x onerror="alert(1)">{{7*7}}'
TEXTS = ["=1+1", "http://example.invalid/", "<r><t>x</t></r>", MARKUP, "@SUM(A1)", "bell\x07"]
PAIRS = {"pipes.catalogues": ["en253-series-2"]}
KINDS = (
    "plain", "cooling", "yen", "twin", "texts", "two_plants",
    "no_places", "renewed", "too_small", "water", "gas", "lone",
)  # fmt: skip


def town(
    settings=None, *, base=None, crs=25832, classes=("road", "sidewalk"), plants=1, names=None
):
    """An L of streets with a branch, five houses along it and one out of reach."""
    ways = [[(0, 0), (300, 0)], [(300, 0), (300, 200)], [(150, 0), (150, -120)]]
    houses = [(60, 25), (230, 25), (325, 90), (275, 190), (175, -110), (900, 900)]
    sites = [(-20, 0), (300, 230)][:plants]

    def layer(shapes, **columns):
        placed = gpd.GeoSeries(shapes, crs=25832).translate(EAST, NORTH)
        return gpd.GeoDataFrame(columns, geometry=placed).to_crs(crs)

    study = (base or dhs.Study()).updated({"sizing.method": "gradient", **(settings or {})})
    return dhs.build_network(
        layer(shapely.linestrings(ways), road_class=[classes[0], classes[1], classes[1]]),
        layer(
            shapely.buffer(shapely.points(houses), 6, cap_style="square"),
            peak_kw=[40.0, 300, 90, 700, 150, 20],
            name=names or list("abcdef"),
        ),
        layer(
            shapely.points(sites),
            name=[(names or ["Works"])[3 % len(names or "a")], "Peak"][:plants],
        ),
        study,
    )


def own_net(bores_mm=(100, 100, 100), status=("new", "new", "new"), *, places=None):
    """A trunk of 200 m that forks into 100 m and 50 m, in pipes of no catalogue."""
    net = pp.create_empty_network("Own net", fluid="water")
    supply, back = (
        pp.create_junctions(net, 4, 5, kelvin, height_m=[10, 18, 25, 12], geodata=places)
        for kelvin in (353.15, 323.15)
    )
    for side in (supply, back):
        pp.create_pipes_from_parameters(
            net, side[[0, 1, 1]], side[[1, 2, 3]], [0.2, 0.1, 0.05], bores_mm, k_mm=0.1
        )
    net.pipe["sizing_status"] = list(status) * 2
    pp.create_circ_pump_const_pressure(net, back[0], supply[0], 6, 3, t_flow_k=353.15)
    for node, load_w in ((2, 500e3), (3, 200e3)):
        pp.create_heat_consumer(net, supply[node], back[node], qext_w=load_w, deltat_k=30)
    return net


def one_pipe_net(fluid, p_bar, mdot_kg_per_s):
    """The same fork, fed by an ext grid."""
    net = pp.create_empty_network(fluid=fluid)
    pp.create_junctions(net, 4, p_bar, 283.15, height_m=[10, 12, 14, 11])
    pp.create_pipes_from_parameters(net, [0, 1, 1], [1, 2, 3], [0.2, 0.1, 0.05], 100, k_mm=0.1)
    pp.create_ext_grid(net, 0, p_bar, 283.15)
    pp.create_sinks(net, [2, 3], mdot_kg_per_s)
    return net


@functools.cache
def design_of(kind):
    quick = dhs.Study().updated({"sizing.method": "gradient"})
    if kind == "water":
        changes = {"water.fire_flow_l_per_s": 13, "cases": [{"name": "Summer", "load_factor": 1.5}]}
        return dhs.size_network(one_pipe_net("water", 4, 3.0), dhs.Study().updated(changes))
    if kind == "gas":
        return dhs.size_network(
            one_pipe_net("hgas", 0.05, 0.01), quick.updated({"trench.included": False})
        )
    if kind == "converted":
        changes = {"economics.currency": "JPY", "trench.sand_per_m3": 7000}
        return dhs.size_network(own_net(), quick.updated(changes))
    if kind == "too_small":
        return dhs.evaluate(own_net((35, 35, 35), ("locked", "locked", "existing")), quick)
    if kind == "renewed":
        net = own_net((30, 90, 60), ("replaceable", "existing", "locked"))
        changes = {"pipes.fittings_factor": 1.25, "pipes.replacement_factor": 1.4}
        return dhs.size_network(net, quick.updated(changes))
    if kind == "mixed":  # A pair for the trunk, and a twin for each branch.
        net = own_net()
        study = quick.updated({"pipes.catalogues": ["en253-series-2", "steel-twin-series-2"]})
        dhs.set_sizes(net, {0: "EN253-S2-DN80", 1: "TWIN-S2-DN65", 2: "TWIN-S2-DN50"}, study)
        return dhs.evaluate(net, study)
    if kind == "two_families":  # The plastic has the smaller bore and price at each size.
        changes = {"pipes.catalogues": ["japan-steel", "japan-pex"], "sizing.method": "optimal"}
        net = own_net()
        net.heat_consumer["qext_w"] = [720e3, 365e3]
        return dhs.size_network(net, dhs.Study.preset("japan-2019").updated(changes))
    if kind == "kept":
        return dhs.size_network(own_net(status=("replaceable", "existing", "locked")))
    if kind == "all_kept":
        return dhs.size_network(own_net(status=["existing"] * 3), quick)
    if kind == "fed_twice":
        net = own_net()
        pp.create_circ_pump_const_mass_flow(net, 7, 3, None, 0.5, 353.15, type="t")
        return dhs.size_network(net, quick)
    if kind == "half_drawn":
        net = own_net(places=[(0, 0), (200, 0), (200, 100), (250, 0)])
        net.junction_geodata = net.junction_geodata.drop([3, 7])
        return dhs.size_network(net, quick)
    if kind == "parallel":  # DN1000 carries 284 MW, so the trunk takes a pair for each branch.
        net = own_net(places=[(0, 0), (200, 0), (200, 100), (250, 0)])
        net.heat_consumer["qext_w"] = [250e6, 100e6]
        return dhs.size_network(net, quick.updated(PAIRS))
    if kind == "lone":
        net = own_net()
        pp.create_pipe_from_parameters(net, 2, 3, 0.08, 50)
        return dhs.size_network(net, quick)
    if kind in ("no_places", "kilometres", "sketch"):
        places = {
            "kilometres": [(0, 0), (0.2, 0), (0.2, 0.1), (0.25, 0)],
            "sketch": [(0, 0), (1, 0), (1, 1), (2, 0)],
        }
        return dhs.size_network(own_net(places=places.get(kind)), quick.updated(PAIRS))
    cases = [{"name": "Frost", "load_factor": 1.2}]
    options = {
        "plain": {"settings": {"sizing.method": "optimal", "trench.sand_per_m3": 61.0, **PAIRS}},
        "cooling": {"settings": {"temperatures": {"supply_c": 6, "return_c": 14, "ground_c": 18}}},
        "yen": {"base": dhs.Study.preset("japan-2019"), "settings": {"economics.subsidy": 0.5}},
        "twin": {"settings": {"pipes.catalogues": ["steel-twin-series-2"]}},
        "degrees": {"crs": 4326},
        "feet": {"crs": "+proj=utm +zone=32 +ellps=GRS80 +units=us-ft"},
        "two_plants": {"plants": 2, "settings": {"cases": cases}},
        "texts": {
            "names": TEXTS,
            "classes": ("=cmd|$x^$", MARKUP),
            "settings": {
                "road_classes": {"=cmd|$x^$": {"cover_m": 1.0}, MARKUP: {"cover_m": 1.1}},
                "cases": [{"name": MARKUP}],
            },
        },
    }
    return dhs.size_network(town(**options[kind]))


@pytest.fixture(scope="session")
def designs():
    return design_of


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """The folder that holds the page and the workbook of a kind of design."""

    @functools.cache
    def folder_of(kind):
        folder = tmp_path_factory.mktemp(kind)
        write_report(design_of(kind), folder)
        return folder

    return folder_of


@pytest.fixture
def texts():
    return TEXTS
