"""What every job that treats a network station by station asks of a record's length."""

from fastrfa.data.notes import FAULT, Note

MIN_YEARS = 10


def short_note(min_years: int) -> Note:
    return Note("short_record", f"short record (fewer than {min_years} years)", FAULT)
