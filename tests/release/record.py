"""Records what release e59e427 offers and gives. A record that exists is never written again.

Run it where that release is the installed fastrfa: ``python -P tests/release/record.py``.
"""

import json
import sys
import warnings
from importlib import import_module
from pathlib import Path

import fastrfa

HERE = Path(__file__).parent
PARTS = ("saved_models", "digests", "results", "interface")


def kept(part):
    return json.loads((HERE / "kept" / f"{part}.json").read_text(encoding="utf-8"))


if __name__ == "__main__":
    sys.path.insert(0, str(HERE.parents[1]))  # for these tests: fastrfa is loaded already
    warnings.simplefilter("ignore", fastrfa.DataWarning)
    for part in PARTS:
        if not (path := HERE / "kept" / f"{part}.json").exists():
            entries = import_module(f"tests.release.{part}").record().items()
            lines = [f"{json.dumps(k)}:{json.dumps(v, separators=(',', ':'))}" for k, v in entries]
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
