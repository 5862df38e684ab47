"""Opening a net that was saved as JSON."""

import json
from os import PathLike
from pathlib import Path

import pandapipes as pp

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.text import read_text
from pp_dhsizing.network.record import Net


def load_net(path: str | PathLike[str]) -> Net:
    """The net in a file of `pandapipes.to_json`, or in the folder of a run."""
    file = Path(path) / "net.json" if Path(path).is_dir() else Path(path)
    text = read_text(file)
    remedy = "Save the net with pandapipes.to_json."
    if "pandapipesNet" not in text[:1000]:
        raise InputError(f"{file.name} holds no pandapipes net. {remedy}")
    try:
        net = pp.from_json_string(text, convert=True)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name} is damaged or cut short ({error}). {remedy}") from None
    except Exception as error:  # pandapipes raises all kinds, UserWarning among them
        raise InputError(f"pandapipes cannot open {file.name}: {error}. {remedy}") from error
    if not isinstance(net, pp.pandapipesNet):
        raise InputError(f"{file.name} holds no pandapipes net. {remedy}")
    return net
