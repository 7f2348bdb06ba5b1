"""PeakFQ's specification files (.psf): a study's thresholds, added floods and options."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from fastrfa.data.selection import UNBOUNDED
from fastrfa.errors import InputError, listing
from fastrfa.io.decoding import as_utf8, read_bytes
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError

SPECIFICATION = re.compile(rb"^[ \t]*I[ \t]+(ASCII?|RDB|WDM)[ \t]+\S", re.I | re.M)
_LAST_YEAR = 100_000
_NUMBERS = ("genskew", "skewse", "lothresh", "begyear", "endyear")
_WORDS = {
    "skewopt": ("station", "weighted", "regional", "generalized"),
    "lotype": ("mgbt", "fixed", "none", "gbt"),
    "weightopt": ("hwn", "inv", "erl"),
    "urb/reg": ("yes", "no"),
    "analyze": ("ema", "b17b", "skip"),
}
_CODES = re.compile(r"[0-9A-Z,]+")  # after the flow of a Peak line
_UNHONOURED_CODES = set("3468CODGKLX")  # they censor or reject a peak; the letters are PeakFQ's
# Lines that change no flow: they lay out PeakFQ's own reports, or serve its window and skew map.
_IDLE = re.compile(
    r"o (file|plot|additional|export|empirical|debug|ema yes)\b|useskewmap no"
    r"|(gagebase|hithresh) 0$"
    r"|(verbose|update|plotname|hisys|lohist|latitude|longitude)\b"
)


@dataclass
class Station:
    """One block of a specification. Later lines have won."""

    periods: list[tuple[int, int, float, float]] = field(default_factory=list)  # in file order
    floods: dict[int, tuple[float, float]] = field(default_factory=dict)  # by year
    historic: set[int] = field(default_factory=set)
    settings: dict[str, Any] = field(default_factory=dict)  # by keyword, in lower case

    @property
    def span(self) -> tuple[float, float]:
        """The years of the analysis. Thresholds set them, if there are any."""
        if self.periods:
            return min(period[0] for period in self.periods), max(p[1] for p in self.periods)
        return self.settings.get("begyear") or -math.inf, self.settings.get("endyear") or math.inf


@dataclass
class Specification:
    """A .psf file as it was written."""

    path: Path
    data: str = ""  # the name of the file of peaks
    level: float = 0.9
    extended: bool = False
    stations: dict[str, Station] = field(default_factory=dict)
    idle: list[str] = field(default_factory=list)  # keywords that change no flow
    unknown: list[str] = field(default_factory=list)  # lines that may, and are not honoured

    @property
    def has_thresholds(self) -> bool:
        """Whether any station has thresholds."""
        return any(station.periods for station in self.stations.values())

    def data_file(self) -> Path:
        """As named, or else beside the specification, whatever its folder and case were."""
        parts = [part for part in PureWindowsPath(self.data).parts if not part.endswith("\\")]
        if (named := self.path.parent / self.data).is_file():
            return named
        for start in range(len(parts)):
            if found := _any_case(self.path.parent, parts[start:]):
                return found
        raise InputError(
            f"{self.path}: its file of peaks, {self.data}, is not found. Put it in the same folder"
        )


def are_specifications(files: Iterable[Path]) -> bool:
    """Whether every one of these is a .psf, by its name or its content."""
    return all(path.is_file() and _is_specification(path) for path in files)


def refuse_among_others(data: bytes, place: str, options: Options) -> Table:
    """Read with its own data file, a study would repeat those peaks and undo its amendments."""
    raise WrongKindError(f"{place}: is a PeakFQ specification. Give it with no other kind of file")


def read_specification(path: Path, encoding: str | None = None) -> Specification:
    """Parse a file. A line that cannot be understood is an error that names it."""
    try:
        text = as_utf8(read_bytes(path), str(path), Options(encoding=encoding)).decode()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    study, station = Specification(path), None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.strip("\x1a").split()
        if not words or words[0][0] in "'#":
            continue
        try:
            if words[0].lower() == "station":
                station = _new_station(study, words)
            elif not (_study_line(study, words, line) or _station_line(station, words)):
                if _IDLE.match(re.sub(r"\b0\.0*$", "0", " ".join(words).lower())):
                    study.idle.append(" ".join(words[: 1 + (words[0] in "Oo")]))
                else:
                    study.unknown.append(f"{' '.join(words)[:40]} (line {number})")
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {words[0][:20]} {error}") from None
    if not study.data:
        raise InputError(f"{path}: names no file of peaks. Add a line such as: I ASCI peaks.txt")
    study.stations = {
        site: block
        for site, block in study.stations.items()
        if block.settings.get("analyze") != "skip"
    }
    if station and not study.stations:
        raise InputError(f"{path}: every station has Analyze Skip. Change one to Analyze EMA")
    return study


def _is_specification(path: Path) -> bool:
    if path.suffix.lower() == ".psf":
        return True
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:  # the reader of tables will say why
        return False
    return bool(SPECIFICATION.search(start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")))


def _any_case(folder: Path, parts: list[str]) -> Path | None:
    for part in parts:
        if (folder / part).exists():
            folder /= part
            continue
        alike = [p for p in folder.glob("*") if p.name.casefold() == part.casefold()]
        if len(alike) > 1:
            raise InputError(
                f"{folder}: {listing(p.name for p in alike)} all match {part}. Keep one"
            )
        if not alike:
            return None
        folder = alike[0]
    return folder if folder.is_file() else None


def _new_station(study: Specification, words: list[str]) -> Station:
    if len(words) < 2:
        raise ValueError("needs the station's number")
    if words[1] in study.stations:
        raise ValueError(f"{words[1]} comes twice. Put its second analysis in a file of its own")
    return study.stations.setdefault(words[1], Station())


def _study_line(study: Specification, words: list[str], line: str) -> bool:
    key = " ".join(words[:2]).lower()
    if key.split()[0] == "i":
        if key not in ("i asci", "i ascii", "i rdb") or len(words) < 3:
            raise ValueError("needs ASCI or RDB and a file. Export a WDM file as WATSTORE cards")
        study.data = re.sub(r"\s+'.*", "", line.split(maxsplit=2)[2]).strip().strip('"')
    elif key == "o confinterval":
        (study.level,) = _numbers(words[1:], "a probability")
        if not 0.0 < study.level < 1.0:
            raise ValueError("ConfInterval must lie between 0 and 1, such as 0.9")
    elif key == "o extended":
        study.extended = _choice(words[1:], ("yes", "no")) == "yes"
    else:
        return False
    return True


def _station_line(station: Station | None, words: list[str]) -> bool:
    key = words[0].lower()
    if key not in ("pcpt_thresh", "interval", "peak", "histperiod", *_NUMBERS, *_WORDS):
        return False
    if station is None:
        raise ValueError("comes before any Station line. Move it under its station")
    if key == "pcpt_thresh":
        first, last, *ends = _numbers(words, "first year", "last year", "lower flow", "upper flow")
        if last < first:
            raise ValueError("ends before it begins. Correct its years")
        station.periods.append((_year(first), _year(last), *_range(*ends)))
    elif key == "interval":
        year, *ends = _numbers(words, "year", "lower flow", "upper flow")
        station.floods[_year(year)] = _range(*ends)
    elif key == "peak":
        year, flow = _numbers(words, "year", "flow")
        station.floods[_year(year)] = (0.0, math.inf) if flow == -8888 else _range(flow, flow)
        codes = set(words[3] if words[3:] and _CODES.fullmatch(words[3]) else "")
        if codes & {"H", "7"}:
            station.historic.add(int(year))
        return not codes & _UNHONOURED_CODES
    elif key in _WORDS:
        station.settings[key] = _choice(words, _WORDS[key])
    else:
        (station.settings[key],) = _numbers(words, "a number")
        if key in ("skewse", "lothresh") and station.settings[key] < 0:
            raise ValueError("cannot be negative. Correct it")
    return True


def _numbers(words: list[str], *names: str) -> list[float]:
    try:
        numbers = [float(word) for word in words[1 : len(names) + 1]]
    except ValueError:
        numbers = []
    if len(numbers) < len(names) or any(map(math.isnan, numbers)):
        raise ValueError(f"needs {', '.join(names)}, not {' '.join(words[1:])[:60]!r}")
    return numbers


def _choice(words: list[str], choices: tuple[str, ...]) -> str:
    if (word := "".join(words[1:2]).lower()) not in choices:
        raise ValueError(f"needs one of {', '.join(choices)}, not {word[:30]!r}")
    return word


def _year(number: float) -> int:
    if not abs(number) <= _LAST_YEAR or not number.is_integer():
        raise ValueError(f"has {number:g} for a year. Correct it")
    return int(number)


def _range(lower: float, upper: float) -> tuple[float, float]:
    if not 0.0 <= lower <= upper:
        raise ValueError("has a flow below zero, or a lower end above the upper. Correct it")
    return (lower if lower < UNBOUNDED else math.inf), (upper if upper < UNBOUNDED else math.inf)
