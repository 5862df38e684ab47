"""Opening a saved net, and the study to use with it."""

import json
from pathlib import Path
from typing import cast

import pandapipes as pp

from pp_dhsizing.cli.common import study_from
from pp_dhsizing.core.largest_input import MAX_NET_BYTES
from pp_dhsizing.core.nesting import is_too_deep
from pp_dhsizing.errors import InputError
from pp_dhsizing.files.text import decode, read_bytes
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.record import locate_files, study_of
from pp_dhsizing.study import Study


def net_and_study(
    path: Path, file: Path | None, preset: str | None, settings: list[str] | None
) -> tuple[Net, Study]:
    """Return the net at `path`, and its stored study changed by --study, --preset and --set."""
    net = load_net(path)
    return net, study_from(file, preset, settings, base=study_of(net))


def load_net(path: Path) -> Net:
    """Return the net in a file of `pandapipes.to_json`, a run's folder or an EPANET file."""
    file = path / "net.json" if path.is_dir() else path
    if file.suffix.lower() == ".inp":
        from pp_dhsizing.utilities.epanet.read import read_epanet

        return read_epanet(file)
    text = decode(read_bytes(file, max_bytes=MAX_NET_BYTES), source=str(file), can_state=False)
    remedy = "Save the net with pandapipes.to_json."
    too_deep = f"{file.name} is nested too deeply to be a net. {remedy}"
    if "pandapipesNet" not in text:
        raise InputError(f"{file.name} holds no pandapipes net. {remedy}")
    try:
        net = pp.from_json_string(text, convert=True)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name} is damaged or cut short ({error}). {remedy}") from None
    except RecursionError:
        raise InputError(too_deep) from None
    except Exception as error:  # pandapipes raises all kinds, UserWarning among them
        raise InputError(f"pandapipes cannot open {file.name}: {error}. {remedy}") from error
    if not isinstance(net, pp.pandapipesNet):
        raise InputError(f"{file.name} holds no pandapipes net. {remedy}")
    if is_too_deep(dict(net)):
        raise InputError(too_deep)
    locate_files(net, file.parent)
    return cast(Net, net)
