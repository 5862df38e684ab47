"""The public functions that make a net from GIS layers."""

import numpy as np

from pp_dhsizing.api.layouts import layout_of
from pp_dhsizing.api.prepare import prepare, with_planned
from pp_dhsizing.core.arrays import Ints
from pp_dhsizing.core.memory import release_freed_memory
from pp_dhsizing.core.process import public
from pp_dhsizing.core.progress import stage
from pp_dhsizing.errors import InputError
from pp_dhsizing.gis.layout import Layout
from pp_dhsizing.gis.read import PlantSource, Source, read_site
from pp_dhsizing.gis.read_back.files import Network
from pp_dhsizing.gis.read_back.network import read_drawn
from pp_dhsizing.network import record, replacing
from pp_dhsizing.network.build import build
from pp_dhsizing.network.net import Net
from pp_dhsizing.sizing.methods.gradient import gradient_sizes
from pp_dhsizing.sizing.model import NetworkModel
from pp_dhsizing.study import Study


@public
def build_network(
    streets: Source, buildings: Source, plants: PlantSource | None, study: Study | None = None
) -> Net:
    """Return a pandapipes net that is routed along the streets from the plants to the buildings.

    The net runs as it is, sized by the gradient rule; `size_network` finds the least-cost sizes.

    Parameters
    ----------
    streets, buildings
        Paths or GeoDataFrames: the lines along which pipes may be laid, and the loads.
    plants
        The same, or an (x, y) in the CRS of the streets, or a list of any of these. None is for
        an area from `screen` in `routing.area_file`, and puts the plant at its centre.
    study
        The assumptions; by default `Study()`. It is stored in the net.

    Returns
    -------
    pandapipesNet
        With a supply and a return pipe for each segment, and a heat consumer for each connected
        building, which has the index of that building's row.

    Examples
    --------
    >>> net = dhs.build_network("streets.gpkg", "buildings.gpkg", "plant.gpkg")
    >>> len(net.heat_consumer)
    6
    """
    net = unsized_network(streets, buildings, plants, study)
    with stage("Giving the pipes a first size"):
        model = prepare(net, None)
        return _resized(model, gradient_sizes(model))


def unsized_network(
    streets: Source, buildings: Source, plants: PlantSource | None, study: Study | None
) -> Net:
    """Return the net of `build_network` without first sizes, for a caller that sizes it next."""
    net = _from_layers(streets, buildings, plants, _checked(study))
    release_freed_memory()  # Of the site and the layout, which have ended with that call.
    return net


def _from_layers(
    streets: Source, buildings: Source, plants: PlantSource | None, study: Study
) -> Net:
    with stage("Reading the layers"):
        site = read_site(streets, buildings, plants, study)
    if site.plants.empty:
        raise InputError(
            "There is no plant. Give input.plants as a layer, or as a pair (x, y). Only a single "
            "area from screening in routing.area_file needs none."
        )
    study = record.for_buildings(study, site.buildings)
    return _built(layout_of(site, study), study)


@public
def read_network(
    network: Network,
    study: Study | None = None,
    *,
    buildings: Source | None = None,
    plants: PlantSource | None = None,
) -> Net:
    """Return an exported or a drawn heat network as a net, with the sizes that it gives.

    Lines without a size get that of the gradient rule.

    Parameters
    ----------
    network
        A file that `export` wrote, edited or not, or a layer of lines.
    study
        By default the one that is stored with an export.
    buildings, plants
        The consumers and plants, where they are not stored with the lines.

    Returns
    -------
    pandapipesNet
        Ready for `evaluate`, which checks these sizes, or for `size_network`.

    Examples
    --------
    >>> _ = dhs.export(design, "network.gpkg")
    >>> again = dhs.evaluate(dhs.read_network("network.gpkg"))
    >>> again.segments.dn.tolist() == design.segments.dn.tolist()
    True
    """
    layout, study = read_drawn(
        network, None if study is None else _checked(study), buildings=buildings, plants=plants
    )
    return drawn_network(layout, study)


def drawn_network(layout: Layout, study: Study) -> Net:
    """Return the net of a drawn layout, with the gradient rule's size where it gives none."""
    model = prepare(_built(layout, study), None)
    given = (layout.segments.std_type.notna() | layout.segments.dn.notna())[
        model.segments.table.segment
    ].to_numpy()
    choice = model.options.present
    if not given.all():
        choice = gradient_sizes(model) * ~given + choice * given
    return _resized(model, with_planned(model, choice))


def _resized(model: NetworkModel, choice: Ints) -> Net:
    """Return the net with these sizes, and a note of the old pipes that they replace.

    Without that note, a later run would take the new pipes to lie in the ground already.
    """
    net, present = model.resized(choice), model.options.present
    replaced = (model.segments.table.status == "replaceable").to_numpy() & (choice != present)
    if replaced.any():
        replacing.note(net, model.resized(np.where(replaced, present, choice)), model.study)
    return net


def _checked(study: Study | None) -> Study:
    """Return the study, or the default one; refuse temperatures that do not fit together."""
    study = record.study_of(None, study)
    if fault := study.temperatures.fault():
        raise InputError(fault)
    return study


def _built(layout: Layout, study: Study) -> Net:
    with stage("Building the net"):
        return build(layout, record.for_buildings(study, layout.buildings))
