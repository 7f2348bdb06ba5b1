"""Writes measured figures into docs/performance.md, between the marks of each table."""

import re

from benchmarks import data, machine
from tests.shared import ROOT

PAGE = ROOT / "docs" / "performance.md"


def publish(name, text):
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    page, found = marks.subn(lambda m: f"{m[1]}{text}\n{m[2]}", PAGE.read_text(encoding="utf-8"))
    assert found == 1, f"{PAGE} has no place for {name}"
    PAGE.write_text(page, encoding="utf-8")


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def figure(value):
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.0f}" if value >= 9.95 else f"{value:.2g}"


def duration(seconds):
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def speed_tables(results):
    races, limits = [], []
    for title, (race, seconds, memory, rivals, packed) in results.items():
        ours = [f"{title}: {race.size}", duration(seconds), figure(memory / 2**20)]
        for rival, theirs in rivals:
            ratio = float(theirs / seconds)
            verdict = figure(ratio) + (" (slower)" if ratio < 1 else "")
            target = (
                f"{rival.target:,g}" + " (missed)" * (ratio < rival.target) if rival.target else ""
            )
            unchecked = " †" * (rival.tolerance is None)
            races.append([*ours, rival.name + unchecked, duration(theirs), verdict, target])
            ours = ["", "", ""]
        if race.work:
            least = machine.limit(race.work)
            limits.append([title, duration(least), figure(seconds / least), packed or ""])
    rates = machine.rates()
    return {
        "machine": f"Measured on {machine.description()}, with "
        f"{'real' if data.REAL else 'simulated'} networks. One core does "
        f"{figure(rates['multiply_adds'] / 1e9)} billion multiply-adds, "
        f"{figure(rates['exps'] / 1e9)} billion `exp` and {figure(rates['bytes'] / 1e9)} GB "
        "of memory reads a second.",
        "speed": markdown(
            ["Job", "fastrfa", "Peak MB", "Rival", "Its time", "Times faster", "Target"], races
        ),
        "limits": markdown(["Job", "Limit", "Times the limit", "Vector instructions"], limits),
    }
