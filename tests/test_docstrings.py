"""The manual's reference is built from the docstrings, so they must describe every argument."""

import inspect
import re
from pkgutil import resolve_name

import pytest

import fastrfa as rfa

# What the public functions return. Users call their methods, but do not make them.
RESULTS = [
    resolve_name(f"fastrfa.{name}")
    for name in """
        atsite.b17c.curve:BulletinCurve atsite.curve:FrequencyCurve
        atsite.history_curve:HistoryCurve atsite.over_threshold:PeaksOverThreshold
        atsite.resampling:Bootstrap atsite.smoothed:KernelCurve atsite.smoothed:LocpolyCurve
        job.analysis:Analysis models.index_flood.group:PoolingGroup regions.diagram:RatioDiagram
        regions.growth:GrowthCurve regions.heterogeneity:Homogeneity regions.partition:Regions
        simulation.networks:SimulatedNetwork simulation.result:Study validation.result:Validation
        validation.three_step:ThreeStep
    """.split()  # noqa: SIM905
]


def public():
    """Each function, class and method of the interface, once."""
    found = [getattr(module, name) for module in (rfa, rfa.plot) for name in module.__all__]
    for cls in filter(inspect.isclass, found + RESULTS):
        members = inspect.getmembers(cls, inspect.isroutine)
        found += [getattr(m, "__func__", m) for name, m in members if not name.startswith("_")]
    ours = (item for item in found + RESULTS if callable(item) and hasattr(item, "__module__"))
    return [item for item in dict.fromkeys(ours) if item.__module__.startswith("fastrfa.")]


def faults(item):
    # An override may rely on its base's docstring. A class may not: its arguments are its own.
    text = inspect.cleandoc(item.__doc__ or "") if inspect.isclass(item) else inspect.getdoc(item)
    if not text:
        return ["has no docstring"]
    made_for_us = item in RESULTS or (inspect.isclass(item) and issubclass(item, Exception))
    taken = set() if made_for_us else inspect.signature(item).parameters.keys() - {"self", "cls"}
    section = re.search(r"^Args:\n((?: .*\n?)+)", text, re.M)
    described = set(re.findall(r"^    \**(\S.*?): \S", section[1] if section else "", re.M))
    return [
        *(f"does not describe {name}" for name in sorted(taken - described)),
        *(f"describes {name}, which it does not take" for name in sorted(described - taken)),
        *(["has an example outside Examples:"] if re.search(r"^>>>", text, re.M) else []),
    ]


def test_every_public_argument_is_described():
    items = public()
    assert {rfa.at_site, rfa.GAM, rfa.Model.estimate, rfa.plot.term} <= set(items)
    found = [f"{item.__qualname__} {fault}" for item in items for fault in faults(item)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Fit.\n\nArgs:\n    peaks: flows.\n    **options: more,\n        such as: k.", []),
        ("Fit ``peaks``.\n\nArgs:\n    options: more.", ["does not describe peaks"]),
        (
            "Fit.\n\nArgs:\n    options: more.\n\nReturns:\n    peaks: flows.\n\n>>> fit()",
            ["does not describe peaks", "has an example outside Examples:"],
        ),
        (
            "Fit.\n\nArgs:\n    peaks: flows.\n    level: gone.\n    options: more.",
            ["describes level, which it does not take"],
        ),
        (None, ["has no docstring"]),
    ],
)
def test_the_check_finds_each_fault(text, expected):
    def fit(peaks, **options): ...

    fit.__doc__ = text
    assert faults(fit) == expected
