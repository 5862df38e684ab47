"""The largest input that is taken. docs/performance.md has the time and memory behind it."""

from pp_dhsizing.errors import InputError

MAX_BUILDINGS = 500_000
# A building takes up to four pipes in the towns that were measured.
MAX_PIPES = 2_000_000
# A saved net takes about 900 bytes for each pipe, and more with long lines or many attributes.
MAX_NET_BYTES = 4_000_000_000


def check_buildings(count: int) -> None:
    """Raise an InputError if these are too many buildings to connect."""
    if count > MAX_BUILDINGS:
        raise InputError(
            f"{count:,} buildings have a load and lie within reach of the streets, and "
            f"{MAX_BUILDINGS:,} is the limit. Design the town in parts: clip the layer, or name an "
            "area in routing.area_file."
        )


def check_pipes(count: int) -> None:
    """Raise an InputError if these are too many pipes for one net."""
    if count > MAX_PIPES:
        raise InputError(
            f"The net has {count:,} pipes, and {MAX_PIPES:,} is the limit. Size each plant's "
            "network as a net of its own, or put one consumer in the place of a whole street."
        )
