"""make bench: every race against every rival that is installed, with the answers compared."""

from contextlib import suppress

import pytest

from benchmarks.machine import packed_instructions
from benchmarks.measure import all_cases, difference, peak_memory, time_rival

CASES = all_cases()


@pytest.mark.parametrize("title", CASES)
@pytest.mark.benchmark(min_rounds=3, max_time=1.0)
def test_race(title, benchmark, results):
    race = CASES[title]()
    race.ours()  # compiles
    ours = race.answer(benchmark(race.ours))
    rivals = []
    for rival in race.rivals:
        with suppress(pytest.skip.Exception):  # not installed
            seconds, theirs = time_rival(rival)
            if rival.tolerance is not None:
                assert difference(ours, theirs, rival.share) <= rival.tolerance, rival.name
            rivals.append((rival, seconds))
    packed = [packed_instructions(kernel) for kernel in race.vectorised]
    assert all(packed), f"not all vectorised: {[k.__name__ for k in race.vectorised]} {packed}"
    results[title] = race, benchmark.stats["min"], peak_memory(race.ours), rivals, sum(packed)
