"""The stated limits. Each is far above national use, so passing one points to a mistake."""

from fastrfa.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3  # a text, Parquet or gzip file, once unpacked
MAX_PACKING = 100  # how many times its own size a gzip file may unpack to
MAX_WORKBOOK_BYTES = 256 * 1024**2  # once unpacked
MAX_XML_BYTES = 16 * 1024**2
MAX_JSON_BYTES = 512 * 1024**2
MAX_FILES = 200_000
MAX_ROWS = 50_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 300_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_STATIONS = 1_000_000
MAX_GLS_STATIONS = 8_000  # three square arrays of them, and the rest, fit in 2 GB
MAX_RESAMPLES = 1_000_000


def check_limit(place: object, count: int, limit: int, noun: str) -> None:
    """Refuse a count beyond its limit.

    >>> check_limit("peaks.csv", 12, 10, "rows")
    Traceback (most recent call last):
    fastrfa.errors.InputError: peaks.csv: over the limit of 10 rows (12). Split it, or cut it down
    """
    if count > limit:
        raise InputError(
            f"{place}: over the limit of {limit:,} {noun} ({count:,}). Split it, or cut it down"
        )
