"""make bench-compare REV=commit: fails where the working tree is 20% slower than a commit.

    python -m benchmarks.compare REV [WORD]

Both sides run the working tree's races, in turns and by CPU time. A race that looks slower is run
again, since only a real slowdown lasts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

from benchmarks.measure import all_cases, best_time, one_thread
from benchmarks.tables import duration, markdown
from tests.shared import ROOT

ALLOWED = 1.2
ROUNDS = 4


def time_races(titles):
    """The seconds of each race with whichever fastrfa is first on the path."""
    seconds = {}
    with one_thread():
        for title in titles:
            race = all_cases()[title]()
            race.ours()
            seconds[title] = best_time(race.ours, 0.5, time.process_time)[0]
    return seconds


def timed_in(tree, titles):
    path = os.pathsep.join([str(tree), f"{tree}/kernels", str(ROOT)])
    script = (
        "import json, sys; from benchmarks.compare import time_races;"
        "print(json.dumps(time_races(sys.argv[1:])))"
    )
    command = [sys.executable, "-P", "-c", script, *titles]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))


def main(revision="HEAD", word=""):
    titles = suspects = [title for title in all_cases() if word.lower() in title.lower()]
    if not titles:
        sys.exit(f"No race has {word!r} in its title")
    old, new = {}, {}
    with tempfile.TemporaryDirectory() as tree:
        export = ["git", "archive", "--end-of-options", revision, "fastrfa", "kernels"]
        archive = subprocess.check_output(export, cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        for _ in range(ROUNDS):
            for best, side in ((old, tree), (new, ROOT)):
                best |= {k: min(v, best.get(k, v)) for k, v in timed_in(side, suspects).items()}
            suspects = [title for title in suspects if new[title] >= ALLOWED * old[title]]
            if not suspects:
                break
    rows = [[t, duration(old[t]), duration(new[t]), f"{new[t] / old[t]:.2f}"] for t in titles]
    print(markdown(["Job", revision, "Working tree", "Ratio"], rows))
    if suspects:
        sys.exit(f"20% slower or more: {'; '.join(suspects)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
