"""Attach the plants, then the buildings to what the plants reach, and say why any are left out."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from pp_dhsizing.core import largest_input
from pp_dhsizing.core.arrays import Bools, Floats, Ints
from pp_dhsizing.errors import InputError
from pp_dhsizing.gis.plan.geometry.graph import PLANT_LINE, StreetGraph
from pp_dhsizing.gis.plan.geometry.nearest import Targets, Walls
from pp_dhsizing.gis.plan.geometry.plane import ON_LINE_M, SAME_M, Shapes, group_starts, sort_key
from pp_dhsizing.gis.plan.repair.islands import report_islands
from pp_dhsizing.gis.plan.service_lines.attach import draw_services
from pp_dhsizing.gis.plan.service_lines.job import Connection, Job, places, shapes_to_serve
from pp_dhsizing.gis.plan.service_lines.services import ends_at_walls, find_services
from pp_dhsizing.gis.site import Site


def connect(graph: StreetGraph, job: Job, known: Ints | None = None) -> Connection:
    """Return the graph with a vertex for each plant and building, and service lines to them.

    `known` holds the vertex of the buildings that have one already, else -1.
    """
    shapes = shapes_to_serve(job.site)
    walls, wanted = Walls(shapes), ~shapely.is_missing(shapes)
    vertex = _own_ends(graph, walls, job)
    if known is not None:
        vertex = np.where(wanted & (known >= 0), known, vertex)
    graph, plants = _attach_plants(graph, shapes[wanted], vertex, job)

    for plant in plants[plants >= 0]:
        at_plant = shapely.dwithin(shapes, shapely.Point(graph.xy[plant]), SAME_M)
        vertex[at_plant & ~walls.is_area & (vertex < 0)] = plant

    fed = np.isin(graph.part, graph.part[plants[plants >= 0]])
    report_islands(graph, fed[graph.ends[:, 0]], job.notes)
    stranded = (vertex >= 0) & ~fed[vertex]
    vertex[stranded] = -1
    # In a drawn network, a building keeps to its line even if that line leads nowhere.
    stranded &= job.drawn
    graph = graph.only(fed[graph.ends[:, 0]])
    streets = Targets(graph, graph.tags["tappable"])
    owners = np.flatnonzero(wanted & (vertex < 0) & ~stranded)
    if wanted.sum() > largest_input.MAX_BUILDINGS:
        # A large layer is no burden if the streets reach only a part of it.
        near = _within_reach(streets, walls.outlines[owners], job.routing.max_service_length_m)
        largest_input.check_buildings(int((vertex >= 0).sum() + near.sum()))
    services = find_services(graph, graph.tags["tappable"], walls, owners, job)
    graph, vertex[services.ways.owner] = draw_services(
        graph, services.ways, services.bends, np.r_[plants, vertex], job
    )
    if job.drawn:
        added = services.ways[services.ways.length > ON_LINE_M]
        message = "Added a service line of {:.1f} m for the {}."
        names = map(job.site.building_name, added.owner)
        job.notes.add("service_added", added.start, message, added.length, names)

    reason = job.site.demands["reason"].to_numpy(object, copy=True, na_value=None)
    reason[~wanted & job.site.demands["reason"].isna()] = "it has no geometry"
    gap = np.full(len(shapes), np.inf)
    lost = np.flatnonzero(wanted & (vertex < 0))
    gap[lost] = streets.distance_m(walls.outlines[lost])
    reason[lost] = [_too_far(metres, job) for metres in gap[lost]]
    reason[services.shut_in] = "no service line to it keeps out of the no-go areas"
    reason[stranded] = "its line is not joined to a plant"
    if (vertex < 0).all():
        raise InputError(_why_no_building(reason, gap, job.site))
    report_unconnected(job, lost, reason)
    return Connection(graph, plants, vertex, reason, services.crossing, services.limit_m)


def _within_reach(streets: Targets, shapes: Shapes, reach_m: float) -> Bools:
    """Return which shapes are at most so far from the streets."""
    # Most have a corner that near to the middle of a piece, which is much quicker to find.
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    first = group_starts(owner)
    gap = KDTree(streets.graph.middle[streets.pieces]).query(corners[first])[0]
    near = np.zeros(len(shapes), dtype=bool)
    near[owner[first]] = gap <= reach_m
    near[~near] = streets.nearest_piece(shapes[~near], reach_m)[0] >= 0
    return near


def report_unconnected(job: Job, buildings: Ints, reason: Shapes) -> None:
    """Add a finding on each of the buildings, with its reason."""
    xy = places(job.site.demands.geometry.to_numpy()[buildings])
    names = map(job.site.building_name, buildings)
    job.notes.add(
        "building_unconnected", xy, "The {} is not connected: {}.", names, reason[buildings]
    )


def _too_far(metres: float, job: Job) -> str:
    """Return the reason for a building that is out of reach."""
    return (
        f"the nearest line that a plant reaches is {metres:,.0f} m away, and "
        f"routing.max_service_length_m is {job.routing.max_service_length_m:g}"
    )


def _why_no_building(reason: Shapes, gap: Floats, site: Site) -> str:
    """Return the message for a site on which no building can be attached."""
    if not len(reason):
        return "The building layer holds no building."
    row = int(gap.argmin())
    which = "The nearest one" if np.isfinite(gap[row]) else "The first one"
    return (
        f"None of the {len(reason)} buildings can be connected. {which} is the "
        f"{site.building_name(row)}: {reason[row]}. Check that the layers cover the same area in "
        "the right CRS, and that the plant's street is joined to the buildings' "
        "(routing.max_link_length_m)."
    )


def _own_ends(graph: StreetGraph, walls: Walls, job: Job) -> Ints:
    """Return the end of an input line that was drawn up to each shape; -1 for none."""
    if job.drawn:
        line = graph.tags["line"]
        changes = graph.ends[line[:, None] != line[graph.piece_at[graph.ends]]]
        ends = np.union1d(changes, np.flatnonzero(graph.degree == 1))
    else:
        ends = np.flatnonzero(graph.degree == 1)
        tags = graph.tags[graph.piece_at[ends]]
        ends = ends[tags["tappable"] & (tags["level"] == 0)]
    return ends_at_walls(graph, ends, walls, job.routing.snap_tolerance_m, drawn=job.drawn)


def _attach_plants(
    graph: StreetGraph, buildings: Shapes, taken: Ints, job: Job
) -> tuple[StreetGraph, Ints]:
    """Return the graph with the plants' lines, and each plant's vertex; -1 for none."""
    points = job.site.plants.geometry.to_numpy()
    walls = Walls(points)
    vertex = _own_ends(graph, walls, job)
    owners = np.flatnonzero(vertex < 0)
    services = find_services(graph, graph.tags["tappable"], walls, owners, job)
    lost = np.setdiff1d(owners, services.ways.owner)
    gap = Targets(graph, graph.tags["tappable"]).nearest_piece(points[lost])[1]
    messages = [
        f'Plant "{job.site.plants["name"].iloc[plant]}" is not connected: '
        + (
            "no line from it keeps out of the no-go areas. Move it, or change routing.no_go_file."
            if plant in services.shut_in or np.isinf(metres)
            else f"the nearest line is {metres:,.0f} m away. Check its position and CRS, or raise "
            f"routing.max_service_length_m from {job.routing.max_service_length_m:g}."
        )
        for plant, metres in zip(lost, gap, strict=True)
    ]
    if len(lost) == len(points):
        raise InputError(" ".join(messages[:3]) or "There is no plant. Give one in plants.")
    job.notes.add("plant_unconnected", places(points[lost]), "{}", messages)
    graph, vertex[services.ways.owner] = draw_services(
        graph, services.ways, services.bends, np.r_[taken, vertex], job, PLANT_LINE
    )
    message = 'The line of plant "{}" crosses a building: there is no short way round.'
    names = job.site.plants["name"].iloc[services.crossing]
    job.notes.add("service_crosses_building", places(points[services.crossing]), message, names)
    return (graph, vertex) if job.drawn else _add_plant_lines(graph, vertex, buildings, taken, job)


def _add_plant_lines(
    graph: StreetGraph, vertex: Ints, buildings: Shapes, taken: Ints, job: Job
) -> tuple[StreetGraph, Ints]:
    """Return the graph with a second line for each plant whose street is cut off the town."""
    attached = np.flatnonzero(vertex >= 0)
    for plant in vertex[attached[np.argsort(sort_key(graph.xy[vertex[attached]]))]]:
        usable = _unfed_town(graph, plant, vertex[attached], buildings, job)
        if usable is None:
            continue
        walls = Walls(shapely.points(graph.xy[[plant]]))
        services = find_services(graph, usable, walls, np.arange(1), job)
        graph, start = draw_services(
            graph, services.ways, services.bends, np.r_[taken, vertex], job, PLANT_LINE
        )
        graph = graph.weld(start, np.repeat(plant, len(start)), movable=graph.mark(start))[0]
        name = job.site.plants["name"][vertex == plant].iloc[0]
        message = (
            'The nearest street of plant "{}" is not joined to those of most buildings, so it gets '
            "a line of {:.0f} m to them."
        )
        ways = services.ways
        job.notes.add("plant_line_added", ways.start, message, [name] * len(ways), ways.length)
    return graph, vertex


def _unfed_town(
    graph: StreetGraph, plant: int, plants: Ints, buildings: Shapes, job: Job
) -> Bools | None:
    """Return the streets in reach with no plant and more buildings, if a line to them pays."""
    reach_m, point = job.routing.max_service_length_m, shapely.points(graph.xy[[plant]])
    near = graph.piece_part[graph.tree.query(point[0], "dwithin", distance=reach_m)]
    near = np.setdiff1d(near, graph.part[plants])
    if not len(near):
        return None
    tappable, centres = graph.tags["tappable"], shapely.centroid(buildings)
    piece, gap = Targets(graph, tappable).nearest_piece(centres, reach_m)
    part = np.where(piece >= 0, graph.piece_part[piece], len(graph.xy))
    count = np.bincount(part, minlength=len(graph.xy))
    goal = near[count[near].argmax()]
    if count[goal] <= count[graph.part[plant]]:
        return None
    town: Bools = tappable & (graph.piece_part == goal)
    own = Targets(graph, tappable & (graph.piece_part == graph.part[plant]))
    saved_m = own.nearest_piece(centres[part == goal], reach_m)[1] - gap[part == goal]
    return town if saved_m.sum() > Targets(graph, town).nearest_piece(point)[1][0] else None
