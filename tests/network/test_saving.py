import pandapipes as pp

import pp_dhsizing as dhs
from pp_dhsizing.network.saving import save_net
from tests.towns import town


def test_the_text_is_that_of_pandapipes(tmp_path):
    streets, buildings, plant = town(houses=4)
    net = dhs.build_network(streets, buildings.assign(name="Straße 北"), plant)
    save_net(net, tmp_path / "net.json")
    assert (tmp_path / "net.json").read_text("utf-8") == pp.to_json(net)
