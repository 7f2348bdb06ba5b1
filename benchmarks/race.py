"""What a benchmark is: one job, done through our public interface and by each rival."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from tests.shared import run_r


@dataclass
class Rival:
    """Another way to do the job. ``run`` returns the same numbers as ours."""

    name: str
    run: Callable[[], Any]
    tolerance: float | None = 1e-6  # relative; None where it computes something else
    target: float | None = None  # the speed-up that we promise
    floor: float | None = None  # the speed-up below which `make bench-check` fails
    share: float = 1.0  # a slow rival may do only this share of the job: its first answers
    self_timed: bool = False  # ``run`` returns (seconds, answer)


@dataclass
class Work:
    """The operations that the job cannot do without, from which its limit is worked out."""

    multiply_adds: float = 0.0
    exps: float = 0.0  # exp and log alike
    bytes: float = 0.0  # read from beyond the second-level cache


@dataclass
class Race:
    size: str
    ours: Callable[[], Any]
    rivals: list[Rival]
    work: Work | None = None
    # Kernels whose generated code must hold packed arithmetic.
    vectorised: list[Any] = field(default_factory=list)
    # Picks the numbers to compare from what ``ours`` returns. It is not timed.
    answer: Callable[[Any], Any] = lambda result: result


CASES: dict[str, Callable[[], Race]] = {}


def case(title):
    """Register a function that sets up a race. Setting up is not timed."""

    def register(setup):
        CASES[title] = setup
        return setup

    return register


def r_rival(name, package, code, frames, setup="", **rival):
    """A rival in R, timed inside R: the best of three runs of ``code``, after ``setup``."""
    script = f"""{setup}
        job <- function() {{\n{code}\n}}
        best <- Inf
        for (turn in 1:3) {{
            began <- Sys.time()
            value <- job()
            best <- min(best, as.double(Sys.time() - began, units = "secs"))
            if (best > 3) break
        }}
        c(best, unlist(value))"""

    def run():
        numbers = run_r(package, script, **frames)
        return numbers[0], numbers[1:]

    return Rival(name, run, self_timed=True, **rival)
