"""The option table: what every product would cost in every segment."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pp_dhsizing.catalogue import buried
from pp_dhsizing.catalogue.reading import COLUMNS
from pp_dhsizing.core.arrays import Bools, Floats, Ints, chosen
from pp_dhsizing.core.findings import some
from pp_dhsizing.errors import InputError
from pp_dhsizing.network import resize
from pp_dhsizing.network.elements import column
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.replacing import REPLACED_BY
from pp_dhsizing.network.trace import Segments
from pp_dhsizing.sizing.families import Families
from pp_dhsizing.sizing.unit_cost import unit_costs
from pp_dhsizing.study import Study


@dataclass(frozen=True)
class Options:
    """Tables are (segments, K + 1): a column for each product, and one for the pipe as it is.

    Attributes
    ----------
    products
        K rows by rising size. Those that are not `offered` only lie in the net already.
    present, nearest, present_bore_mm
        (segments,) the column of what lies there, K for a pipe of no catalogue; the product that
        is most like it; and its bore.
    permitted
        What may be chosen, before flows and pressures are looked at.
    running
        Yearly cost besides capital and pumping: that of the heat loss.
    own_bore_m, own_roughness_m
        For each row of net.pipe.
    families
        The prices of changes of pipe family, which the tables leave out, and the rules on them.
        None where there is just one family, or where changes are free.
    """

    products: pd.DataFrame
    present: Ints
    nearest: Ints
    present_bore_mm: Floats
    permitted: Bools
    pipe_investment: Floats
    civil_investment: Floats
    capital: Floats
    running: Floats
    own_bore_m: Floats
    own_roughness_m: Floats
    families: Families | None = None

    @property
    def as_is(self) -> int:
        """Return the column that stands for a pipe of no catalogue, left as it is."""
        return len(self.products)

    @cached_property
    def cost(self) -> Floats:
        """Return for every option the yearly cost of capital and heat loss."""
        return self.capital + self.running

    @cached_property
    def rank(self) -> Ints:
        """Return the nominal size of each column; 0 for the last."""
        return np.asarray(np.r_[self.products.dn.to_numpy(dtype=int), 0])

    @property
    def ranks(self) -> Ints:
        """Return the nominal size of every option; a pipe of no catalogue has its nearest."""
        ranks = np.tile(self.rank, (len(self.nearest), 1))
        ranks[:, -1] = self.rank[self.nearest]
        return ranks

    @cached_property
    def widest(self) -> Bools:
        """Return which options have the widest bore that their segment may get."""
        bore_mm = self.permitted * self.by_product("inner_diameter_mm", 0.0)
        bore_mm[:, -1] = self.present_bore_mm * self.permitted[:, -1]
        return np.asarray(bore_mm == bore_mm.max(axis=1, keepdims=True))

    def change_investment(self, choice: Ints) -> Floats:
        """Return by segment the investment in changes of family."""
        return np.zeros(len(choice)) if self.families is None else self.families.investments(choice)

    def chosen_capital(self, choice: Ints) -> Floats:
        """Return by segment the yearly cost of capital, with that of changes of family."""
        changes = 0.0 if self.families is None else self.families.capital(choice)
        return np.asarray(chosen(self.capital, choice) + changes)

    def chosen_cost(self, choice: Ints) -> Floats:
        """Return by segment the yearly cost of that capital and of the heat loss."""
        return np.asarray(self.chosen_capital(choice) + chosen(self.running, choice))

    def same_family(self, choice: Ints) -> Bools:
        """Return which options a segment could take without a change of family being priced."""
        if self.families is None:
            return np.ones(self.permitted.shape, dtype=bool)
        return np.asarray(self.families.number == self.families.number[choice, None])

    def by_product(self, name: str, as_is: float) -> Floats:
        """Return a column of `products`, with the value `as_is` for a pipe of no catalogue."""
        return np.asarray(np.r_[self.products[name].to_numpy(dtype=float), as_is])

    def product_of(self, choice: Ints) -> Ints:
        """Return rows of `products`, with the nearest one for a pipe of no catalogue."""
        return np.where(choice == self.as_is, self.nearest, choice)


def trenches(segments: Segments) -> Iterator[tuple[str, bool, Ints]]:
    """Yield each kind of trench: its road class, whether it holds a pair, and its segments."""
    for (name, paired), rows in segments.table.groupby(["road_class", "paired"]).indices.items():
        yield str(name), bool(paired), rows


def option_table(net: Net, segments: Segments, offered: pd.DataFrame, study: Study) -> Options:
    """Return the costs of laying each `offered` product, or of keeping what lies there."""
    products = _with_those_in_use(net, offered)
    table, count = segments.table, len(products)
    bore_mm = column(net.pipe, "inner_diameter_mm")
    present = _present(net, segments, products, bore_mm)
    own_mm = bore_mm[segments.first_pipe]
    status = table.status.to_numpy()
    if (bad := (status != "new") & ~(own_mm > 0)).any():
        raise InputError(
            f"Segment {some(table.segment[bad])} is to keep its size but has no inner_diameter_mm. "
            "Give it one."
        )
    singles = np.flatnonzero(~buried.is_twin(products))
    like = singles if len(singles) else np.arange(count)
    bores = products.inner_diameter_mm.to_numpy()
    nearest = like[np.abs(np.nan_to_num(own_mm)[:, None] - bores[like]).argmin(axis=1)]
    # A pipe of no catalogue is priced between the products of its nearest one's catalogue.
    catalogue = products.catalogue.to_numpy()

    tables = np.zeros((3, len(table), count + 1))
    for name, paired, rows in trenches(segments):
        unit = unit_costs(products, study, name, paired=paired)
        for into, per_m in zip(tables, (unit.pipe, unit.civil, unit.annual), strict=True):
            into[rows, :count] = per_m
            for each in np.unique(catalogue[nearest[rows]]):
                among = rows[catalogue[nearest[rows]] == each]
                kin = np.flatnonzero(catalogue == each)
                kin = kin[np.argsort(bores[kin])]
                into[among, count] = np.interp(np.nan_to_num(own_mm[among]), bores[kin], per_m[kin])

    is_present = np.arange(count + 1) == present[:, None]
    in_ground = np.isin(status, ["existing", "replaceable"])[:, None]
    scale = np.where(in_ground, study.pipes.replacement_factor * ~is_present, 1.0)
    tables *= table.length_m.to_numpy()[:, None] * scale

    fits = products.offered.to_numpy() & (
        table.paired.to_numpy()[:, None] | ~buried.is_twin(products)
    )
    free = np.isin(status, ["new", "replaceable"])[:, None]
    permitted = np.pad(fits, ((0, 0), (0, 1))) & free | is_present & (status != "new")[:, None]
    if (bad := ~permitted.any(axis=1)).any():
        raise InputError(
            f"Segment {some(table.segment[bad])} is one pipe alone, and the catalogues hold only "
            "twin pipes. Add one of single pipes to pipes.catalogues."
        )
    return Options(
        products=products,
        present=present,
        nearest=nearest,
        present_bore_mm=np.where(own_mm > 0, own_mm, 1e3),
        permitted=permitted,
        pipe_investment=tables[0],
        civil_investment=tables[1],
        capital=tables[2],
        running=np.zeros(permitted.shape),
        own_bore_m=np.where(bore_mm > 0, bore_mm / 1e3, 1.0),
        own_roughness_m=np.maximum(column(net.pipe, "k_mm", 0.1), 1e-6) / 1e3,
    )


def _with_those_in_use(net: Net, offered: pd.DataFrame) -> pd.DataFrame:
    """Return the offered products and those in the net, by rising size."""
    used = pd.Series(net.pipe.filter(["std_type", REPLACED_BY]).to_numpy().ravel())
    names = [name for name in used.dropna().unique() if name not in set(offered.std_type)]
    others = resize.registered(net, names)
    products = offered[COLUMNS].assign(offered=True)
    if len(others):
        others = others.astype(products[COLUMNS].dtypes).assign(offered=False)
        products = pd.concat([products, others])
    return products.sort_values(["dn", "inner_diameter_mm"], kind="stable", ignore_index=True)


def _present(net: Net, segments: Segments, products: pd.DataFrame, bore_mm: Floats) -> Ints:
    """Return by segment the product that all its pipes are, by name and by bore."""
    count, of_pipe = len(products), segments.of_pipe
    product = pd.Index(products.std_type).get_indexer(net.pipe.std_type)
    product[
        (product < 0) | ~np.isclose(products.inner_diameter_mm.to_numpy()[product], bore_mm)
    ] = count
    present: Ints = product[segments.first_pipe]
    present[of_pipe[(of_pipe >= 0) & (product != present[of_pipe])]] = count
    return present
