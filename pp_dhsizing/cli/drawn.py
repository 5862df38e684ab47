"""Opening a network that is given as GIS layers, and the study to use with it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from pp_dhsizing.api.build import drawn_network
from pp_dhsizing.cli.common import study_from
from pp_dhsizing.cli.flags import with_flags
from pp_dhsizing.core.findings import Finding, some
from pp_dhsizing.core.progress import stage
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.paths import split_layer
from pp_dhsizing.files.text import detect_encoding
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.gis.read_back.files import find_layers
from pp_dhsizing.gis.read_back.network import read_drawn, stored_study
from pp_dhsizing.network.net import Net
from pp_dhsizing.study import Study

_HEAD_BYTES = 4096
# The library's messages name the arguments of `read_network`.
_IN_FLAGS = {
    "as buildings=...": "with --buildings",
    "as plants=...": "with --plant",
    'as the layer "origin"': "with --origin",
    "read_network reads heat networks only": "Only heat networks are read from layers",
    "open it with pandapipes.from_json": "give that",
}


def is_layers(network: str) -> bool:
    """Return whether a path names GIS layers, and not a saved net or an EPANET file."""
    file, layer = split_layer(network)
    if file.is_dir():
        return (file / "network.gpkg").is_file() and not (file / "net.json").exists()
    head = b""
    if file.is_file() and os.access(file, os.R_OK):
        with file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    text = head.decode(detect_encoding(head), "ignore")
    if "pandapipesNet" in text:
        return False
    if file.suffix.lower() == ".json":
        return layer is not None or '"Feature' in text or '"features"' in text
    return file.suffix.lower() not in ("", ".inp")


def saved_net(network: str) -> Path:
    """Return the path of a saved net. For a run's folder, say that its layers are not read."""
    path = Path(network)
    if (layers := path / "network.gpkg").is_file():
        typer.echo(f"Reading net.json. If you have edited the layers, name {layers}.", err=True)
    return path


def sources_of(network: str, origin: str | None) -> dict[str, Any]:
    """Return the source of each layer, and as "origin" that of the stored study."""
    sources = find_layers(network)
    earlier = find_layers(origin) if origin else sources
    return earlier | sources | {"origin": earlier["segments"]}


def study_for(
    sources: dict[str, Any],
    file: Path | None,
    preset: str | None,
    settings: list[str] | None,
    flags: dict[str, Any],
) -> Study:
    """Return the study that is stored with the layers, changed by the command's flags."""
    base = None if preset else stored_study(sources["origin"])
    study = study_from(file, preset, settings, base=base, flags=flags)
    if fault := study.temperatures.fault():
        raise InputError(fault)
    return study


def net_of(
    sources: dict[str, Any],
    study: Study,
    buildings: str | None,
    plants: list[str] | None,
    *,
    amended: bool,
    as_is: bool,
) -> Net:
    """Return the net of the layers. If it is to be checked `as_is`, missing sizes are a finding."""
    if not plants and "plants" not in sources:
        plants = [*study.input.plants]
    try:
        with stage("Reading the layers"):
            layout, _ = read_drawn(
                sources, study, buildings=buildings, plants=plants or None, amended=amended
            )
    except InputError as error:
        message = with_flags(str(error))
        for words, flag in _IN_FLAGS.items():
            message = message.replace(words, flag)
        raise InputError(message) from None
    return drawn_network(_with_sizes_noted(layout) if as_is else layout, study)


def _with_sizes_noted(layout: Layout) -> Layout:
    """Return the layout with a finding on the segments that have no size, if there are any."""
    bare = layout.segments[layout.segments.std_type.isna() & layout.segments.dn.isna()]
    if bare.empty:
        return layout
    place = bare.geometry.iloc[0].interpolate(0.5, normalized=True)
    message = (
        f"{len(bare):,} of {len(layout.segments):,} segments have no size, and get that of the "
        f'gradient rule (segment {some(bare.index)}). Fill in "dn" to check sizes of your own.'
    )
    finding = Finding("size_assumed", message, place.x, place.y)
    return replace(layout, findings=[finding, *layout.findings])
