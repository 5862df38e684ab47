"""Writing a design: its layers alone, or the whole folder of a run."""

import json
from os import PathLike
from pathlib import Path

from pp_dhsizing.core.forks import meanwhile
from pp_dhsizing.core.process import public
from pp_dhsizing.core.progress import checkpoint, stage
from pp_dhsizing.design.result import LAYERS, DesignTables
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.atomic import staged_folder
from pp_dhsizing.files.paths import local_path
from pp_dhsizing.gis.write.layers import write_layers
from pp_dhsizing.network import pipeflow, record
from pp_dhsizing.network.saving import save_net
from pp_dhsizing.study import paths


@public
def export(design: DesignTables, path: str | PathLike[str]) -> list[Path]:
    """Write the design's layers for a GIS, and return the files written.

    Parameters
    ----------
    design
        From `size_network` or `evaluate`.
    path
        Ends in .gpkg, which holds all layers, or in .geojson or .shp, which hold the segments and
        get a file beside them for each other layer.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> [file.name for file in dhs.export(design, "network.gpkg")]
    ['network.gpkg']
    """
    _require_design(design)
    folder = local_path(path).parent
    written = _write_layers(design, path, folder)
    return written + paths.hand_over(design.study, folder)


@public
def write_results(design: DesignTables, folder: str | PathLike[str]) -> None:
    """Write all files that the command line writes, whole or not at all.

    Parameters
    ----------
    design
        From `size_network` or `evaluate`.
    folder
        Is made if need be. It gets `network.gpkg`, `net.json`, `summary.json`, `study.toml`,
        `report.html` and `bill_of_quantities.xlsx`. Files of other names stay. The paths that
        they store start from this folder.

    Examples
    --------
    >>> from pathlib import Path
    >>> dhs.write_results(design, "results")
    >>> Path("results/report.html").exists()
    True
    """
    _require_design(design)
    out = local_path(folder)
    with staged_folder(out) as staged:
        net = pipeflow.working_copy(design.net)
        record.store_study(net, record.study_of(net), out)
        # The layers stay here, since GDAL may have threads that a fork would not copy.
        with (
            meanwhile(design._reported_sensitivity) as sensitivity,
            meanwhile(lambda: save_net(net, staged / "net.json")) as net_saved,
        ):
            with stage("Writing the layers"):
                _write_layers(design, staged / "network.gpkg", out, earlier=out / "network.gpkg")
            with stage("Writing the net"):
                net_saved()
            summary = json.dumps(design.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (staged / "summary.json").write_text(summary + "\n", encoding="utf-8")
            (staged / "study.toml").write_text(design.study.to_toml(out), encoding="utf-8")
            paths.hand_over(design.study, staged)
            with stage("Writing the report"):
                from pp_dhsizing.report.write import write_report

                write_report(design, staged, sensitivity)
                checkpoint(1.0)  # The last chance to cancel, before the files move into place.


def _write_layers(
    design: DesignTables, path: str | PathLike[str], folder: Path, *, earlier: Path | None = None
) -> list[Path]:
    """Write the layers, and return the files.

    `folder` is where they will lie in the end, and `earlier` is as in `write_layers`.
    """
    layers = {name: getattr(design, name) for name in LAYERS}
    if "budget" in design.summary:
        layers |= {"valves": design.valves, "stations": design.stations}
    return write_layers(layers, path, study_toml=design.study.to_toml(folder), earlier=earlier)


def _require_design(design: object) -> None:
    if not isinstance(design, DesignTables):
        raise InputError(
            f"Expected a Design, not a {type(design).__name__}. size_network and evaluate "
            "return one."
        )
