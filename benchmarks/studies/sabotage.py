"""Shows that both speed guards catch a slowed kernel: python -m benchmarks.studies.sabotage."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.shared import ROOT, SHARED

GUARDS = {
    "bench-check": ["-m", "pytest", "-q", "benchmarks/test_floors.py", "-k", "Support"],
    "bench-compare": ["-m", "benchmarks.compare", "HEAD", "Support"],
}


def passes(guard, tree):
    environment = {"PYTHONPATH": f"{tree}{os.pathsep}{tree}/kernels", "FASTRFA_SHARED": str(SHARED)}
    command = [sys.executable, *GUARDS[guard]]
    return not subprocess.run(command, cwd=tree, env=os.environ | environment).returncode


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as tree:
        subprocess.run(["git", "clone", "--quiet", ROOT, tree], check=True)
        before = {guard: passes(guard, tree) for guard in GUARDS}
        # The C library's exp gives the same answers, and stops the loop from being vectorised.
        kernel = Path(tree, "kernels/fastrfa_kernels/support.py")
        kernel.write_text(kernel.read_text().replace("+= exp(", "+= math.exp("))
        after = {guard: passes(guard, tree) for guard in GUARDS}
    for guard in GUARDS:
        print(f"{guard}: passes as committed: {before[guard]}; passes when slowed: {after[guard]}")
    sys.exit(not all(before.values()) or any(after.values()))
