"""The command that designs a network from GIS layers."""

import typer

from pp_dhsizing.cli import flags
from pp_dhsizing.cli.common import Out, Preset, Settings, StudyFile, reporting, study_from
from pp_dhsizing.cli.startup import import_pandapipes
from pp_dhsizing.errors import InputError


def design(
    streets: flags.Streets,
    buildings: flags.Buildings,
    out: Out,
    plant: flags.Plants = None,
    peak_kw: flags.PeakKw = None,
    annual_kwh: flags.AnnualKwh = None,
    peak_w_per_m2: flags.PeakPerArea = None,
    estimate_demand: flags.EstimateDemand = False,
    degree_days: flags.DegreeDays = None,
    area: flags.Area = None,
    road_class: flags.RoadClass = None,
    crs: flags.Crs = None,
    encoding: flags.Encoding = None,
    study: StudyFile = None,
    preset: Preset = None,
    settings: Settings = None,
) -> None:
    """Route and size a network from GIS layers."""
    given = flags.layer_settings(
        plant, peak_kw, annual_kwh, peak_w_per_m2, road_class, crs, encoding,
        estimate=estimate_demand, degree_days=degree_days, area=area,
    )  # fmt: skip
    with reporting(out, reword=flags.with_flags):
        chosen = study_from(study, preset, settings, flags=given)
        if not (chosen.input.plants or chosen.routing.area_file):
            raise InputError("No plant is given. Add --plant FILE or --plant X,Y.")
        import_pandapipes()
        from pp_dhsizing.api.build import unsized_network
        from pp_dhsizing.cli.results import sized, written

        net = unsized_network(streets, buildings, plant or [*chosen.input.plants] or None, chosen)
        text = written(sized(net, None), out, flags.with_flags)
    typer.echo(text)
