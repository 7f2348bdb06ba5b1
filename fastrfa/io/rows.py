"""The rows of a table that hold the wanted flows."""

import re
from dataclasses import replace

import numpy as np

from fastrfa.errors import argument, counted, listing, warn
from fastrfa.io.cells import text_of, texts
from fastrfa.io.layout.roles import Layout, column_named
from fastrfa.io.names import MEASURE, STAGE_OR_RAIN, folded, role_of
from fastrfa.io.table import Table, WrongKindError

_FLOW = re.compile(r"0*60$|q$|q(i[xn]|m)\w*$|(stream ?)?flow|discharge|debit|peak")
_NOT_FLOW = re.compile(rf"(h|h(i[xn]|m)\w*|w|0*65|000\d\d)$|.*({STAGE_OR_RAIN})")
_CANADIAN = {"1": "flow", "47": "flow", "2": "level", "46": "level"}


def chosen_rows(table: Table) -> Table:
    """The rows that ``where`` asks for."""
    for name, wanted in table.options.where.items():
        cells = texts(table, column_named(table, name, "where"))
        values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        rows = cells.isin(list(map(text_of, values)))
        if not rows.any():
            raise WrongKindError(
                f"{table.place}: no row has {wanted!r} in column {name!r}. Set "
                f"{argument('where')} to one of: {listing(cells.categories)}"
            )
        table = replace(table, cells=table.cells[rows])
    return table


def flow_rows(table: Table, layout: Layout) -> Table:
    """The rows of flows, in a table that has water levels and the like too."""
    if not (column := layout.roles.get("parameter")):
        return table
    parameter = texts(table, column)
    numbered = _CANADIAN if table.agency == "wsc" or column.lower() == "param" else {}
    words = [numbered.get(w.removesuffix(".0"), folded(w)) for w in parameter.categories]
    other = np.array([bool(_NOT_FLOW.match(w)) or role_of(w) == MEASURE for w in words])
    other &= [word != "00060" for word in words]
    flow = ~other & [bool(_FLOW.match(w)) or role_of(w)[0] == "flow" for w in words]
    if not flow.any() and not other.any():
        del layout.roles["parameter"]  # its cells name no quantity, whatever it is called
        return table
    flow = flow if flow.any() else ~other
    rows, others = flow[parameter.codes], listing(map(repr, parameter.categories[~flow]))
    if not rows.any():
        raise WrongKindError(
            f"{table.place}: {column} is {others}, so no row is a flow. Get the discharges, or "
            f"give {argument('roles', {column: 'ignore'})}"
        )
    if rows.all():
        return table
    count = counted(int((~rows).sum()), "row")
    warn(f"{table.place}: {count} left out, as {column} is {others} and not flow")
    return replace(table, cells=table.cells[rows])
