"""Run the races whose titles hold a word, by CPU time: python -m benchmarks.quick WORD.

For use while tuning. CPU time suffers less than the clock from whatever else is running.
"""

import sys
import time

import pytest

from benchmarks.machine import limit
from benchmarks.measure import all_cases, best_time, difference, one_thread, time_rival


def main(word=""):
    for title, setup in all_cases().items():
        if word.lower() not in title.lower():
            continue
        with one_thread():
            race = setup()
            race.ours()
            seconds, ours = best_time(race.ours, 0.5, time.process_time)
            above = f", {seconds / limit(race.work):.1f} times the limit" if race.work else ""
            print(f"{title} ({race.size}): {1e3 * seconds:.3f} ms{above}")
            for rival in race.rivals:
                try:
                    theirs, answer = time_rival(rival, budget=0.5, clock=time.process_time)
                except pytest.skip.Exception as reason:
                    print(f"  {rival.name}: {reason}")
                    continue
                line = f"  {rival.name}: {1e3 * theirs:.1f} ms, {theirs / seconds:.1f}x"
                if rival.tolerance is not None:
                    line += f", differs by {difference(race.answer(ours), answer, rival.share):.1e}"
                print(line + (f", target {rival.target:g}x" if rival.target else ""))


if __name__ == "__main__":
    main(*sys.argv[1:])
