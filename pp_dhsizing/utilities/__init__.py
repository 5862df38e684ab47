"""What only water and gas networks need. `size_network` sizes them like any other net."""

from pp_dhsizing.utilities.conversion import Conversion, check_conversion
from pp_dhsizing.utilities.epanet import read_epanet
from pp_dhsizing.utilities.permeation import hydrogen_permeation, permeation_m3_per_day
from pp_dhsizing.utilities.supply import SupplyPlan, plan_supply
from pp_dhsizing.utilities.supply_inputs import SupplyCosts
from pp_dhsizing.utilities.town_gas import LaminarFlowWarning, check_town_gas, town_gas_loss_pa

__all__ = [
    "Conversion",
    "LaminarFlowWarning",
    "SupplyCosts",
    "SupplyPlan",
    "check_conversion",
    "check_town_gas",
    "hydrogen_permeation",
    "permeation_m3_per_day",
    "plan_supply",
    "read_epanet",
    "town_gas_loss_pa",
]
