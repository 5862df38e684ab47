"""Saving a net as pandapipes' JSON."""

import json
from pathlib import Path

from pandapipes.io.io_utils import isinstance_partial
from pandapower.io_utils import PPJSONEncoder

from pp_dhsizing.network.net import Net


def save_net(net: Net, path: Path) -> None:
    """Write the text of `pandapipes.to_json`, table by table.

    That function holds the whole text several times over, which for a city is 250 MB.
    """
    with path.open("w", encoding="utf-8") as file:
        json.dump(net, file, cls=PPJSONEncoder, indent=2, isinstance_func=isinstance_partial)
