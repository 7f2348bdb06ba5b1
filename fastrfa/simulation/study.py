"""Monte Carlo studies: the arguments checked, the blocks run, the results labelled."""

from collections.abc import Callable, Mapping
from contextlib import closing
from inspect import signature
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.atsite.base import check_resamples
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.data.periods import distinct_periods
from fastrfa.errors import InputError, check_choice, check_count, check_level, listing, warn
from fastrfa.io.paths import PathLike
from fastrfa.limits import MAX_ROWS, check_limit
from fastrfa.runtime.scheduler import chunks
from fastrfa.runtime.seeds import check_seed
from fastrfa.simulation.estimators import Question, at_site_estimator, regional_estimator
from fastrfa.simulation.networks import COORDS, SimulatedRegion
from fastrfa.simulation.parents import LONGEST_SAMPLE, as_parent
from fastrfa.simulation.plan import BLOCK_SECONDS, Plan, run_blocks
from fastrfa.simulation.progress import Progress, Saver
from fastrfa.simulation.result import Study

_MOST_REPLICATES = 10**12
_RESAMPLES = 1000


def simulate(
    parents: Any,
    sizes: Any,
    methods: Any,
    return_periods: ArrayLike,
    *,
    replicates: int = 1000,
    level: float | None = None,
    interval: str | None = None,
    resamples: int = _RESAMPLES,
    at_site: str | Mapping[str, Any] = "gev",
    seed: int | None = 0,
    estimates: bool = False,
    checkpoint: PathLike | None = None,
) -> Study:
    """Score each method against the true flows, for each parent, size and return period.

    All methods see the same samples, as in Apipattanavis et al. In a study of networks, models are
    scored at the ungauged targets.

    Args:
        parents: one, a list, or a mapping by name. For a site: curves from ``distribution`` or
            ``fit``, mixtures, or peaks to resample. For networks: ``SimulatedRegion`` recipes.
        sizes: record lengths; or for networks, counts of gauged stations.
        methods: one, a list, or a mapping by name. For a site: names such as "gev", mappings such
            as ``{"method": "lp3", "estimator": "lmoments"}``, or functions
            ``f(peaks, return_periods)``. For networks: models, their names, or functions
            ``f(peaks, sites, targets, return_periods)``. A model sees the location only if it has
            ``coords=("x_km", "y_km")``, which a bare name does not give it.
        return_periods: in years.
        replicates: the count of samples or networks for each parent and size.
        level: adds the coverage of intervals of this probability.
        interval: their kind at a site, as for ``at_site``; a method's mapping may have its own.
            "bootstrap" is that of Apipattanavis et al.
        resamples: how many curves are drawn or resampled for each interval at a site.
        at_site: for networks, the method that gives the gauged flows from which models learn.
        seed: of the random numbers; None draws one.
        estimates: keeps every estimate, in the result's ``estimates``.
        checkpoint: a file to save to and resume from. It needs a seed.

    Examples:
        >>> from fastrfa import distribution
        >>> parent = distribution("gev", location=100, scale=30, k=-0.2)
        >>> table = simulate(parent, 50, ["gev", "gumbel"], 100).table
        >>> table.loc[table["rbias"].abs() > 10, "method"].tolist()
        ['gumbel']
    """
    if seed is None and checkpoint is not None:
        raise InputError("a study with a checkpoint needs a seed, or it could not be resumed")
    populations = _by_name("parent", parents, _parent)
    regions = [p for p in populations.values() if isinstance(p, SimulatedRegion)]
    if 0 < len(regions) < len(populations):
        raise InputError("parents mix simulated regions with samples: run a study for each kind")
    if not all(region._targets for region in regions):
        raise InputError("a region in a study needs targets of at least 1: models are scored there")
    lengths = [check_count("sizes", n, 2, LONGEST_SAMPLE) for n in np.array(sizes, object, ndmin=1)]
    if not lengths:
        raise InputError("sizes is empty: give one or more, such as [25, 75]")
    gauged = dict(at_site) if isinstance(at_site, Mapping) else {"method": at_site}
    at_site_estimator(gauged)
    if at_site != "gev" and not regions:
        raise InputError("at_site is for the gauged flows of simulated regions: use methods")
    question = Question(
        distinct_periods(return_periods),
        None if level is None else check_level(level),
        check_resamples(resamples),
        check_seed(seed),
    )
    plan = Plan(
        populations,
        list(dict.fromkeys(lengths)),
        _by_name("method", methods, regional_estimator if regions else at_site_estimator),
        question,
        check_count("replicates", replicates, most=_MOST_REPLICATES),
        gauged,
        bool(estimates),
        check_choice("interval", interval, [None, "pivotal", "profile", "bootstrap"]),
    )
    if plan.keep:
        rows = plan.replicates * sum(plan.rows) * len(plan.methods) * question.periods.size
        check_limit("the study", rows, MAX_ROWS, "kept estimates")
    _warn_of_idle(plan)
    _warn_of_unlocated(plan)
    study = Study(plan, _run(plan, checkpoint))
    failed = study.table[study.table["failures"] > 0]
    if len(failed):
        warn(
            f"{listing(failed['method'].unique())} failed on some replicates, which the scores "
            "leave out: see the columns failures and note"
        )
    return study


def _warn_of_idle(plan: Plan) -> None:
    methods = plan.methods.values()
    own = [hasattr(method, "function") for method in methods]  # which may call at_site themselves
    given = {
        "interval": (plan.interval and not any(own))
        or any(getattr(method, "interval", None) for method in methods)
        or plan.at_site.get("interval"),
        "resamples": plan.question.resamples != _RESAMPLES,
    }
    if plan.regional or all(own):
        why = "a model or a function makes its own intervals"
    elif plan.question.level is None:
        why = "give a level, such as 0.9, to score intervals"
    else:
        return
    for name in filter(given.get, given):
        warn(f"{name} is not used: {why}")


def _warn_of_unlocated(plan: Plan) -> None:
    """Of models that could learn from the map of these regions, and do not see it."""
    if not plan.regional:
        return
    smooth = any(region._spatial for region in plan.parents.values())
    storms = any(region._correlation for region in plan.parents.values())
    models = {name: one.model for name, one in plan.methods.items() if hasattr(one, "model")}
    if blind := [
        name
        for name, model in models.items()
        if model.coords is None
        and model.needs.location
        and (smooth or (storms and model.needs.peaks))
    ]:
        warn(
            f"The location is not used by {listing(blind)}, though neighbours are alike in this "
            f"study: give each coords={list(COORDS)}, as an argument or in a table with its name"
        )


def _run(plan: Plan, path: PathLike | None) -> Progress:
    progress = Progress(plan)
    checkpoint = None if path is None else Saver(Path(path).expanduser(), plan, progress)
    left, shared = plan.firsts[-1] - progress.done, (progress.done, plan)
    cost = 1.0 if plan.regional else BLOCK_SECONDS
    results: Any = chunks(run_blocks, left, *shared, cost=cost, label="Simulating", portable=True)
    try:
        with closing(results):
            for blocks in results:
                progress.add(blocks)
                if checkpoint:
                    checkpoint.save_if_due()
    except BaseException:
        if checkpoint:
            checkpoint.save_if_quick()
        raise
    if checkpoint:
        checkpoint.save()
    return progress


def _parent(given: Any) -> Any:
    if isinstance(given, Mapping) and list(given) == ["region"]:
        recipe, known = given["region"], signature(SimulatedRegion).parameters
        if not isinstance(recipe, Mapping) or recipe.keys() - known.keys():
            raise InputError(f"a region is a table that takes only {listing(known, 20)}")
        return SimulatedRegion(**recipe)
    return given if isinstance(given, SimulatedRegion) else as_parent(given)


def _by_name(kind: str, given: Any, build: Callable[[Any], Any]) -> dict[str, Any]:
    """Build one thing, a list of them or a mapping. Without a mapping, each names itself."""
    if isinstance(given, Mapping) and not _is_recipe(given):
        pairs = [(str(name), item) for name, item in given.items()]
    else:
        several = isinstance(given, list | tuple) and not any(isinstance(x, Real) for x in given)
        pairs = [(_name(item), item) for item in (given if several else [given])]
    if not pairs:
        raise InputError(f"{kind}s is empty: give at least one")
    built = {}
    for name, item in pairs:
        if name in built:
            raise InputError(f"two {kind}s are called {name!r}: name them in a mapping")
        try:
            built[name] = build(item)
        except InputError as error:
            raise InputError(f"{kind} {name!r}: {error}") from None
    return built


def _is_recipe(given: Mapping[Any, Any]) -> bool:
    """Whether a mapping describes one method or distribution, and does not name several."""
    return any(isinstance(given.get(key), str) for key in ("distribution", "method", "model"))


def _name(item: Any) -> str:
    if isinstance(item, Mapping):
        words = [value for value in item.values() if isinstance(value, str)]
        return " ".join(words) or str(next(iter(item), ""))
    if isinstance(item, list | tuple) or np.ndim(item):
        return "record"
    if isinstance(item, str):
        return item
    if family := getattr(getattr(item, "dist", None), "name", None):  # SciPy's
        return str(family)
    if not (callable(item) or isinstance(item, FrequencyCurve)):  # a model, a mixture or a region
        return type(item).__name__
    return str(getattr(item, "method", None) or getattr(item, "__name__", type(item).__name__))
