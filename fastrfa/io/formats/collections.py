"""Tables that are known by their columns, and leave their units or their station unsaid."""

import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from fastrfa.io.cells import numbers
from fastrfa.io.table import Table
from fastrfa.io.units import units_in


class Collection(NamedTuple):
    name: str
    flow: str  # the column of flows
    units: str
    sign: str  # a pattern that another column, or the file's name, must match


_COLLECTIONS = [
    Collection("Caravan", "streamflow", "mm/d", "total_precipitation_sum|snow_depth_water_equiv"),
    Collection("CAMELS-GB", "discharge_vol", "m3/s", "discharge_spec"),
    Collection("CAMELS-CH", "discharge_vol(m3/s)", "m3/s", "discharge_spec"),
    Collection("CAMELS-DE", "discharge_vol_obs", "m3/s", "discharge_spec_obs"),
    Collection("CAMELS-FR", "tsd_q_l", "L/s", "tsd_date"),
    Collection("CAMELS-BR", "streamflow_m3s", "m3/s", "qual_control_by_ana"),
    Collection("CAMELS-SE", "Qobs_m3s", "m3/s", "Qobs_mm"),
    Collection("CAMELS-DK", "Qobs", "m3/s", "DKM_|CAMELS_DK"),
    Collection("LamaH", "qobs", "m3/s", "ckhs"),
    Collection("Hub'Eau", "resultat_obs_elab", "L/s", "date_obs_elab"),
]
# The station in a file's name, as the collection's tables of attributes spell it.
_STATION = re.compile(
    r"CAMELS_[A-Z]{2,3}_(?:[a-zA-Z]+_)+([A-Z]{0,3}\d[\dA-Z]*)(?:_\d{8}-\d{8})?$"
    r"|(\d+)_streamflow(?:_m3s|_mm)?$|catchment_id_(\d+)_"
)
# In the names of Australia's and Chile's files, which have a column a station.
_UNITS_IN_NAME = re.compile(r"streamflow_(MLd|mmd|m3s)")


def as_collection(table: Table) -> Table:
    """Add what the collection's documentation says."""
    stem = table.name.rpartition("/")[2]
    if station := _STATION.match(stem):
        table = replace(table, name=next(filter(None, station.groups())))
    if stated := _UNITS_IN_NAME.search(stem):
        table = replace(table, units=table.units or units_in(stated[1]))
    if "NivelConsistencia" in table.names:
        return _as_hidroweb(table)
    for known in _COLLECTIONS:
        if known.flow in table.names and re.search(known.sign, " ".join([stem, *table.names])):
            if known.name == "LamaH":
                table = replace(table, name=table.name.removeprefix("ID_"))
            own = table.options.flow_column is None and "flow" not in table.options.roles.values()
            own = own or str(table.options.flow_column).lower() == known.flow.lower()
            units = known.units if own else None
            return replace(table, format=known.name, roles={"flow": known.flow}, units=units)
    return table


def _as_hidroweb(table: Table) -> Table:
    """Brazil's. A month may come twice: as it was gauged (level 1), and once reviewed (2)."""
    month = [name for name in ("EstacaoCodigo", "Data", "DataHora") if name in table.names]
    if month[1:] and "Vazao01" in table.names:
        level = pd.Series(numbers(table, "NivelConsistencia")).fillna(0)
        best = level.groupby([table.distinct(name)[0] for name in month]).transform("max")
        cells = table.cells[(level == best).to_numpy()]
        known: dict[str, str] = {"date": month[1]}
        return replace(
            table, cells=cells, format="HidroWeb", units="m3/s", agency="ana", roles=known
        )
    return table
