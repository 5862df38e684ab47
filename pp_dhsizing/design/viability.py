"""The findings that speak against building a network as it is designed."""

from collections.abc import Iterator

from pp_dhsizing.core.findings import Finding
from pp_dhsizing.design.result import DesignTables
from pp_dhsizing.study import Study

# These kinds stand at the top of the report and of what a run prints. Parallel pipes are among
# them, as nothing checks that the street has room.
_WARNINGS = ("nothing_pays", "low_heat_density", "phase_breaks_limit", "parallel_pipes")


def warnings_of(design: DesignTables) -> list[str]:
    """Return the first message of each kind of finding that nobody may overlook."""
    found = design.findings[design.findings.kind.isin(_WARNINGS)]
    return list(found.drop_duplicates("kind").message)


def low_heat_density(design: DesignTables) -> Iterator[Finding]:
    """Yield a finding if a heating network sells too little for its length or its losses."""
    s, business = design.summary, design.study.business
    density, lost = s["linear_heat_density_mwh_per_m"], s["heat_loss_share"]
    if s["network"] != "heating" or density is None or lost is None:
        return
    faults = []
    if density < business.min_heat_density_mwh_per_m:
        mains_m = design.segments.length_m[design.segments.kind == "main"].sum()
        on_mains = ""
        if mains_m and (design.segments.kind != "main").any():
            on_mains = f" (without service lines, it sells {s['annual_heat_mwh'] / mains_m:.2f})"
        faults.append(
            f"sells {density:.2f} MWh a year per metre of trench, where "
            f"{business.min_heat_density_mwh_per_m:g} is the usual least{on_mains}"
        )
    if lost > business.max_heat_loss_share:
        faults.append(
            f"loses {lost:.1%} of the heat fed in, where {business.max_heat_loss_share:.0%} is "
            "the usual most"
        )
    if faults:
        remedy = "Look for a denser area"
        if design.from_layers and design.study.routing.connect == "all":
            remedy += ', or set routing.connect = "profitable"'
        message = f"This network {', and '.join(faults)}. Such networks seldom pay. {remedy}."
        yield Finding("low_heat_density", message)


def nothing_pays(design: DesignTables) -> Iterator[Finding]:
    """Yield a finding if buildings were selected for profit, and there is none."""
    routing, case = design.study.routing, design.summary["business"]
    selected = design.from_layers and (routing.connect, routing.profit) == ("profitable", "npv")
    if selected and case["npv"] < 0:
        money, price = design.summary["currency"], case["break_even"]["price_per_mwh"]
        message = (
            f"No network was found that pays: this one has a net present value of "
            f"{case['npv']:,.0f} {money}, and building nothing is better."
        )
        if price is not None:
            message += f" It breaks even at economics.heat_sales_price_per_mwh = {price:,.1f}."
        yield Finding("nothing_pays", message)


def unpriced_business(study: Study) -> Iterator[Finding]:
    """Yield a finding if built-in prices may have been dropped for want of an exchange rate."""
    money = study.economics.currency
    built_in = {
        "business.plant_per_kw": study.business.plant_per_kw,
        "business.individual_per_mwh": study.business.individual_per_mwh,
        "tariffs.connection_fee": study.tariffs.connection_fee,
        "tariffs.standing_per_year": study.tariffs.standing_per_year,
    }
    missing = [key for key, price in built_in.items() if not price]
    if missing and money not in study.economics.units_per_eur:
        message = (
            f"The business case may be incomplete: there is no exchange rate for {money}, so "
            f"these are 0: {', '.join(missing)}. Give them in {money}."
        )
        yield Finding("business_incomplete", message)
