"""From the user's layers, in any format and CRS, to a `Site`. Internal."""

from pp_dhsizing.gis.read.assemble import read_site
from pp_dhsizing.gis.read.layer import Source
from pp_dhsizing.gis.read.plants import PlantSource

__all__ = ["PlantSource", "Source", "read_site"]
