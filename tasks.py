"""Set up .venv and run a task, on any system: python tasks.py demo, test, lint, docs or setup."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent
DEMO = [f"--{name}=examples/simulated/{name}.csv" for name in ("peaks", "sites", "targets")]

# The extra that each task needs, and its programs.
TASKS = {
    "demo": ("report", [["fastrfa", "estimate", *DEMO, "--out=out"]]),
    "test": ("dev", [["pytest", "-q", "-n", "2", "--dist", "loadfile"]]),
    "lint": (
        "dev",
        [
            ["ruff", "check", "."],
            ["ruff", "format", "--check", "."],
            ["mypy"],
            ["lint-imports", "--no-cache"],
        ],
    ),
    "docs": ("docs", [["mkdocs", "build", "--strict"]]),
    "setup": ("dev", []),
}


def program(name: str) -> Path:
    return ROOT / ".venv" / (f"Scripts/{name}.exe" if sys.platform == "win32" else f"bin/{name}")


def run(*command: object) -> None:
    if code := subprocess.call([*map(str, command)], cwd=ROOT):
        sys.exit(code)


def set_up(extra: str) -> None:
    """Install the extra, unless that has been done since pyproject.toml last changed."""
    done = ROOT / ".venv" / f"installed-{extra}"
    if not program("python").exists():
        run(sys.executable, "-m", "venv", ".venv")
    if not done.exists() or done.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        run(program("python"), "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]")
        done.touch()


def main(arguments: list[str]) -> None:
    if len(arguments) != 1 or arguments[0] not in TASKS:
        sys.exit(__doc__)
    extra, commands = TASKS[arguments[0]]
    set_up(extra)
    for name, *options in commands:
        run(program(name), *options)


if __name__ == "__main__":
    main(sys.argv[1:])
