"""The columns of the result layers: one schema for the exports, the way back and the manual.

Names, short names and units are part of the file format. Add to them, and change none.
"""

from typing import Literal, NamedTuple

import pandas as pd

INPUT_PREFIX = "input_"


class Column(NamedTuple):
    """A result column. `short` is its name in a shapefile. Any value may be null."""

    name: str
    short: str
    type: Literal["integer", "real", "text", "boolean"]
    unit: str
    meaning: str


# fmt: off
SEGMENTS = (
    Column("segment", "segment", "integer", "", "Number of the segment, as in `net.pipe.segment`"),
    Column("kind", "kind", "text", "", "`main` or `service`"),
    Column("road_class", "road_class", "text", "", "Road class of the trench"),
    Column("length_m", "length_m", "real", "m", "Ground length of the trench"),
    Column("status", "status", "text", "",
           "`new` (free to size), `locked` (to be built in this size), `existing` (in the ground "
           "and kept) or `replaceable` (in the ground, may be replaced)"),
    Column("catalogue", "catalogue", "text", "", "Catalogue of the product"),
    Column("std_type", "std_type", "text", "", "The product, as a pandapipes standard type"),
    Column("dn", "dn", "integer", "", "Nominal size"),
    Column("inner_diameter_mm", "d_inner_mm", "real", "mm", "Bore"),
    Column("old_std_type", "old_std_ty", "text", "",
           "The catalogue product in the ground that `std_type` replaces; otherwise null"),
    Column("pipes", "pipes", "integer", "", "Number of pandapipes pipes in the segment"),
    Column("parallel_to", "parallel_t", "integer", "",
           "The segment beside which it is laid as a further pair; only in a design that has any"),
    Column("parallel_pairs", "par_pairs", "integer", "",
           "How many pairs lie on this line, itself included; only in a design that has any"),
    Column("upstream", "upstream", "integer", "", "The segment that feeds it; null at a plant"),
    Column("load_kw", "load_kw", "real", "kW", "Load that it carries"),
    Column("spare_kw", "spare_kw", "real", "kW",
           "How much more it can carry within its own limits on velocity and gradient; the "
           "segments before it and the pump must allow that too"),
    Column("lost_kw", "lost_kw", "real", "kW",
           "Heat: the peak loads that are cut off when this main fails and the valves round it "
           "are shut; null for a service line"),
    Column("second_way", "second_way", "boolean", "",
           "Whether routing laid it only to close a ring; absent if it laid none"),
    Column("mdot_kg_per_s", "mdot_kg_s", "real", "kg/s", "Design mass flow"),
    Column("v_m_per_s", "v_m_s", "real", "m/s", "Mean velocity"),
    Column("dp_pa_per_m", "dp_pa_m", "real", "Pa/m", "Pressure gradient in one pipe"),
    Column("dp_bar", "dp_bar", "real", "bar", "Pressure drop, supply and return together"),
    Column("heat_loss_w", "heatloss_w", "real", "W", "Heat loss at the design temperatures"),
    Column("investment", "investment", "real", "currency", "Pipes and civil work"),
    Column("pipe_investment", "inv_pipe", "real", "currency", "The pipes' part of it"),
    Column("civil_investment", "inv_civil", "real", "currency", "The civil work's part of it"),
    Column("change_investment", "inv_change", "real", "currency",
           "The part of `pipe_investment` that is for a change of pipe family at its start"),
    Column("annual_cost", "cost_year", "real", "currency/a", "Capital and heat loss"),
    Column("limited_by", "limited_by", "text", "",
           "Why it is not one size smaller: `cost`, `velocity`, `gradient`, `pressure`, `taper`, "
           "`smallest`, `fixed`, or `parallel` for pairs that share one flow"),
    Column("station", "station", "text", "",
           "The kind of station at its start; only in a design that has any"),
    Column("tees", "tees", "integer", "", "Number of tees"),
    Column("bends", "bends", "integer", "", "Number of bends"),
    Column("critical", "critical", "boolean", "", "Whether it is on the path that sets the lift"),
    Column("from_height_m", "from_h_m", "real", "m", "Height at the start of the line"),
    Column("to_height_m", "to_h_m", "real", "m", "Height at the end of the line"),
    Column("low_m", "low_m", "real", "m", "Lowest height on the way"),
    Column("high_m", "high_m", "real", "m", "Greatest height on the way"),
    Column("year", "year", "integer", "", "With phases: when it is laid; null for a kept pipe"),
    Column("r_max_pa_per_m", "r_max_pa_m", "real", "Pa/m", "`stepwise`: the largest gradient"),
    Column("continuous_diameter_mm", "d_cont_mm", "real", "mm",
           "`stepwise`: the outer diameter of least cost per metre"),
    Column("case", "case", "integer", "",
           "`stepwise`: of the two sizes beside that, 1 both, 2 the larger, 3 neither is within "
           "the limits"),
    Column("per_section_dn", "dn_section", "integer", "", "`stepwise`: the size of it alone"),
    Column("tapered_dn", "dn_tapered", "integer", "", "`stepwise`: the size after tapering"),
    Column("main_line", "main_line", "boolean", "", "`stepwise`: whether it is on the main line"),
    Column("residence_time_h", "resid_h", "real", "h",
           "Water: its content over its flow; null where the water stands"),
    Column("flow_share", "flow_share", "real", "", "`equal-gradient`: share of the design flow"),
    Column("continuous_bore_mm", "bore_c_mm", "real", "mm",
           "`equal-gradient`: the bore before it is rounded up"),
)
CONSUMERS = (
    Column("consumer", "consumer", "integer", "", "Index in the net; null if not connected"),
    Column("connected", "connected", "boolean", "", "Whether the network supplies it"),
    Column("peak_kw", "peak_kw", "real", "kW", "Peak load"),
    Column("annual_kwh", "annual_kwh", "real", "kWh/a", "Annual demand"),
    Column("mdot_kg_per_s", "mdot_kg_s", "real", "kg/s", "Design mass flow"),
    Column("dp_bar", "dp_bar", "real", "bar", "Pressure difference between supply and return"),
    Column("p_bar", "p_bar", "real", "bar", "Gauge pressure of the supply"),
    Column("t_supply_c", "t_supply_c", "real", "°C", "Temperature at which the supply arrives"),
    Column("segment", "segment", "integer", "", "The segment that feeds it"),
    Column("node_x", "node_x", "real", "", "Where it joins the network, in the layer's CRS"),
    Column("node_y", "node_y", "real", "", "Where it joins the network, in the layer's CRS"),
    Column("reason", "reason", "text", "", "Why it is not connected"),
    Column("connection_year", "conn_year", "integer", "", "With phases: when it is connected"),
    Column("water_age_h", "age_h", "real", "h", "Water: mean time since it entered the network"),
)
# Consumers have these only with demand.estimate. They travel as the buildings' attributes do.
ESTIMATES = (
    Column("floor_area_m2", "floor_area", "real", "m²", "Gross floor area"),
    Column("estimated", "estimated", "text", "",
           "Null for a given load; else `demand`, and which of `use`, `storeys` and `age` were "
           "guessed"),
    Column("heat_use", "heat_use", "text", "", "The use in the table of demands, or `unheated`"),
    Column("hot_water_kwh", "hot_water_", "real", "kWh/a", "The estimate's part for hot water"),
)
PLANTS = (
    Column("name", "name", "text", "", "Name of the plant"),
    Column("capacity_kw", "capacity_k", "real", "kW", "Capacity; null for no limit"),
    Column("heat_kw", "heat_kw", "real", "kW", "Heat fed in at the design load"),
    Column("mdot_kg_per_s", "mdot_kg_s", "real", "kg/s", "Design mass flow"),
    Column("lift_bar", "lift_bar", "real", "bar", "Lift of the pump"),
    Column("p_bar", "p_bar", "real", "bar", "Gauge pressure of the supply"),
    Column("t_supply_c", "t_supply_c", "real", "°C", "Supply temperature"),
)
VALVES = (
    Column("valve", "valve", "integer", "", "Number of the place"),
    Column("segment", "segment", "integer", "", "The segment that it shuts off"),
    Column("distance_m", "distance_m", "real", "m", "From the start of that segment"),
    Column("rule", "rule", "text", "",
           "Why it is there: `plant`, `branch`, `ring`, `section` or `security`"),
    Column("dn", "dn", "integer", "", "Nominal size"),
    Column("pieces", "pieces", "integer", "", "2 for supply and return, 1 in a lone pipe"),
    Column("investment", "investment", "real", "currency", "All its pieces, installed"),
)
STATIONS = (
    Column("station", "station", "integer", "", "Number of the station"),
    Column("kind", "kind", "text", "", "`booster`, `dp_control` or `exchanger`"),
    Column("status", "status", "text", "", "`new`, or `existing` for a booster of your own net"),
    Column("segment", "segment", "integer", "", "The segment at whose start a new one stands"),
    Column("side", "side", "text", "", "Where it acts: `supply`, `return` or `both`"),
    Column("mdot_kg_per_s", "mdot_kg_s", "real", "kg/s", "Design mass flow"),
    Column("heat_kw", "heat_kw", "real", "kW", "Heat that passes it"),
    Column("dp_in_bar", "dp_in_bar", "real", "bar", "Pressure difference that reaches it"),
    Column("dp_out_bar", "dp_out_bar", "real", "bar", "Pressure difference that leaves it"),
    Column("lift_bar", "lift_bar", "real", "bar", "Lift of its pumps; negative for a control"),
    Column("p_bar", "p_bar", "real", "bar", "Gauge pressure of the supply that leaves it"),
    Column("t_supply_c", "t_supply_c", "real", "°C", "Temperature of that supply"),
    Column("power_kw", "power_kw", "real", "kW", "Electric power at the design load"),
    Column("annual_mwh", "annual_mwh", "real", "MWh/a", "Electricity"),
    Column("investment", "investment", "real", "currency", "With its pumps"),
    Column("annual_cost", "cost_year", "real", "currency/a", "Capital, upkeep and electricity"),
)
FINDINGS = (
    Column("kind", "kind", "text", "", "The kind of repair, guess or warning"),
    Column("message", "message", "text", "", "What was found, and what was done"),
)
# fmt: on
LAYERS = {
    "segments": SEGMENTS,
    "consumers": CONSUMERS,
    "plants": PLANTS,
    "valves": VALVES,
    "stations": STATIONS,
    "findings": FINDINGS,
}


def names(layer: str) -> list[str]:
    """Return the result columns of a layer, in order."""
    return [column.name for column in LAYERS[layer]]


def with_results(buildings: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Return the buildings' own columns, then `results`, which has the same index.

    An attribute that has the name of a result gives way to it. Unless the result holds the same
    values, the attribute is kept as "input_<name>".
    """
    return _joined(buildings, results, {*names("consumers"), *results.columns})


def with_estimates(buildings: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the buildings' own columns, then `estimates`; names give way as in `with_results`."""
    return _joined(buildings, estimates, {*estimates.columns})


def has_estimates(buildings: pd.DataFrame) -> bool:
    """Return whether the load of any of the buildings is an estimate."""
    marks = buildings.get("estimated", pd.Series())
    return "heat_use" in buildings and bool(marks.dropna().astype(str).str.match("demand").any())


def _joined(buildings: pd.DataFrame, results: pd.DataFrame, taken: set[str]) -> pd.DataFrame:
    own = buildings.copy()
    for name in taken.intersection(buildings.columns):
        given = buildings[name].dropna()
        same = results[name].loc[given.index].dropna().tolist() if name in results else None
        if given.tolist() == same:
            del own[name]
            continue
        other = INPUT_PREFIX + name
        while other in own:
            other = INPUT_PREFIX + other
        own = own.rename(columns={name: other})
    return pd.concat([own, results], axis="columns")
