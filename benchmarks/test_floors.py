"""make bench-check: fails when a speed-up over NumPy falls below its floor."""

import time

import pytest

from benchmarks.measure import all_cases, best_time, difference, time_rival

CASES = all_cases()
TRIES = 3  # noise passes, and a slow kernel does not


@pytest.mark.parametrize("title", CASES)
def test_floor(title):
    race = CASES[title]()
    guarded = [rival for rival in race.rivals if rival.floor]
    if not guarded:
        pytest.skip("has no NumPy baseline")
    ours = race.answer(race.ours())  # compiles
    for rival in guarded:
        for _ in range(TRIES):
            theirs, answer = time_rival(rival, budget=0.1, clock=time.process_time)
            ratio = theirs / best_time(race.ours, 0.1, time.process_time)[0]
            if ratio >= rival.floor:
                break
        assert ratio >= rival.floor, f"{ratio:.2f} times {rival.name}, under {rival.floor}"
        assert rival.tolerance is None or difference(ours, answer, rival.share) <= rival.tolerance
