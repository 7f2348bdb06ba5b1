"""What a check reports."""

from enum import IntEnum
from typing import NamedTuple


class Action(IntEnum):
    """What is done about a suspect station. Of several, the greatest holds."""

    NAMED = 0
    SET_ASIDE = 1  # it may be true: the default models do not learn from it, but are scored on it
    LEFT_OUT = 2  # it cannot be true, or is there twice: no model sees it


class Suspect(NamedTuple):
    """Code reads ``what`` and ``action``. Only people read ``why``."""

    row: int | None  # the station's position; None for a whole column
    what: str
    why: str
    action: Action
    year: int | None = None
