"""The main job in one call: fit the stations, tune and validate a model, estimate the targets."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from inspect import signature
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.methods import study_thresholds, with_study
from fastrfa.data.estimates import FlowEstimates, columns_of
from fastrfa.data.matching import among
from fastrfa.data.notes import any_of, commonest_first, taken
from fastrfa.errors import (
    InputError,
    argument,
    check_level,
    counted,
    listing,
    silenced,
    warn,
    warning_once,
)
from fastrfa.io.paths import Paths
from fastrfa.io.peaks import read_peaks
from fastrfa.io.sites import read_sites, read_targets
from fastrfa.job import pooled
from fastrfa.job.assembly import assemble
from fastrfa.job.climate import Allowance
from fastrfa.job.network import Network
from fastrfa.job.own_records import with_own_records
from fastrfa.models.base import Model
from fastrfa.models.registry import as_model
from fastrfa.models.whole_curves import CurveModel
from fastrfa.summary import Summarised, Summary, number
from fastrfa.validation.holdout import cross_validate, jackknife
from fastrfa.validation.result import Validation

_log = logging.getLogger("fastrfa")
_SHOWN_SITES = 8
_SHOWN_SCORES = ["rmse_log", "r2_log", "rrmse", "rbias", "coverage"]


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Summarised):
    """Everything that the main job, ``estimate``, found.

    Attributes:
        estimates: by target: Q100, Q100_lower and Q100_upper for each flow, and a note.
        gauged: the same by station, pooled with the others; None unless the model fits whole
            curves, as ``Hierarchical`` does.
        short_records: the same for stations whose records are too short to be fitted alone.
        model: the model, fitted on all stations.
        jackknife: its ``Validation``, tuned once.
        nested: its ``Validation``, tuned again in each fold.
        level: the probability of the intervals.
        options: the choices that the job was given.
        warnings: the DataWarnings that it gave.
    """

    network: Network
    model: Model
    jackknife: Validation
    nested: Validation
    estimates: pd.DataFrame  # by target: Q100, Q100_lower, Q100_upper, ..., note
    short_records: pd.DataFrame  # the same for stations too short to model, with their own peaks
    level: float
    options: dict[str, Any]
    warnings: tuple[str, ...]
    _floods: FlowEstimates  # ``estimates`` in arrays, with coded notes
    gauged: pd.DataFrame | None  # by station: its pooled flows, from a model of whole curves
    _allowance: Allowance | None  # for climate change, in every table of design floods

    @property
    def at_site(self) -> pd.DataFrame:
        """By station: years, the flows fitted to its own peaks, and a note."""
        table = self.network.at_site
        return table[[c for c in table if c in ("years", *self.network.asked, "note")]]

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """What looks wrong in the input, the gravest first: site, year, what, why and done."""
        return self.network.verdicts.table()

    @cached_property
    def validation(self) -> pd.DataFrame:
        """The scores by flow and kind of validation."""
        asked, kinds = self.network.asked, (self.jackknife, self.nested)
        table = pd.concat({kind.kind: kind.scores for kind in kinds}, names=["validation"])
        return table.swaplevel().loc[asked]

    @property
    def left_out(self) -> pd.DataFrame:
        """By station: its own flows, and the estimates of the model tuned without its fold."""
        nested = self.nested
        parts = self.network.Q, nested.predictions, nested.lower, nested.upper
        table = {
            column: part[q]
            for q in self.network.asked
            for column, part in zip([f"{q}_observed", *columns_of(q)], parts, strict=True)
        }
        return pd.DataFrame({"fold": nested.folds, **table, "note": nested.notes})

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The model's own tables by name, such as the equations of ``GLS``."""
        model: Any = self.model
        network = self.network
        found = model.tables(network.targets if len(network.targets) else None)
        if "weighted_flows" in found:  # these are design floods too
            found["weighted_flows"] = self._allowed(model.gauged(self.level))
        if "regional_skew" in model.offers:
            with suppress(InputError):  # there are no peaks, or too few
                skew = model.regional_skew(skews=network.skews)
                found["regional_skew"] = skew.to_frame("all").T.rename_axis("region")
        return found

    def _allowed(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of today's flows, with any climate allowance."""
        return self._allowance.on_table(table, self.network.asked) if self._allowance else table

    def summary(self) -> Summary:
        """The data, the validation and the first design floods."""
        estimates, units = self.estimates, self.network.units
        floods = f"Design floods{f' in {units}' if units else ''} ({100 * self.level:g}% interval)"
        scores = self.validation[_SHOWN_SCORES]
        sections: dict[str, Any] = {
            "Data": describe(self.network, self.model),
            "Suspects": _suspects(self.suspects),
            "Equations": _equations(self.tables.get("equations")),
            "Validation (trust the nested scores; the last three are in percent)": scores,
            floods: _floods(estimates[:_SHOWN_SITES], self.network.asked) if len(estimates) else "",
            "Climate": str(self._allowance or ""),
            "Targets": tally(self._floods)
            if len(estimates)
            else f"None: name some with {argument('targets')}",
        }
        return Summary(f"Regional estimates by {type(self.model).__name__}", sections)


def estimate(
    sites: pd.DataFrame | Paths,
    peaks: pd.DataFrame | Paths | None = None,
    targets: pd.DataFrame | Paths | None = None,
    *,
    model: str | Model | None = None,
    folds: int | str = 10,
    level: float = 0.9,
    seed: int = 0,
    climate_factor: Any = None,
    **choices: Any,
) -> Analysis:
    """The main job: design floods at ungauged sites and at the gauges, validated.

    Args:
        sites: the descriptors, a row a site: a table from ``read_sites``, or its files.
        peaks: the annual peaks: a table from ``read_peaks``, or its files. Without them, the
            sites' own columns (Q2, q100, ...) are the flows.
        targets: the sites to estimate at; by default, those with no flows. A column ``gauge``
            places a target on that station's river.
        model: a name, or an instance such as ``rfa.GAM(k=6)``, which is left as it is. The default
            is ``Hierarchical``, or ``Auto`` without peaks or with a choice of at-site method.
        folds: of the validation: a count, "loo", "spatial" or a column of the sites.
        level: the probability of the intervals.
        seed: draws the folds.
        climate_factor: multiplies the design floods. A number; a mapping by return period; or a
            Series, table or file by site, with one column or one for each flow.
        **choices: ``return_periods``, ``descriptors``, ``coords``, ``flows`` and ``transform``; the
            ``method``, ``estimator``, ``min_years``, ``thresholds`` and options of ``at_site``;
            ``exclude``, stations to leave out; ``exclude_failing``, the tests of ``screen`` that a
            station must pass ("trend", "change", "dependence", "outliers" or "any"); and ``keep``,
            stations to use whatever is suspected of them, or "all".

    Returns:
        The tables that the command writes, as ``estimates``, ``gauged``, ``suspects``, ``at_site``,
        ``validation``, ``left_out``, ``short_records`` and the model's ``tables``; and ``model``.
    """
    level = check_level(level)
    _refuse_misspelt(choices)
    model = default_model(peaks is not None, choices) if model is None else model
    options = {"model": model, "folds": folds, "level": level, "seed": seed, **choices}
    allowance = None if climate_factor is None else Allowance.of(climate_factor)
    with warning_once() as warnings:
        with silenced():  # any reviewed pools are applied below
            recipe = as_model(model)
        fitting = choices.get("method", "gev"), choices.get("estimator")
        thresholds, choices = with_study(peaks, *fitting, choices.get("thresholds"), choices)
        if recipe.needs.curves:
            thresholds = study_thresholds(peaks, thresholds)
        tables = _read(sites, read_sites), _read(peaks, read_peaks), _read(targets, read_targets)
        network = assemble(*tables, models=[recipe], **choices | {"thresholds": thresholds})
        if allowance:
            allowance.check(network.asked, network.targets.index.append(network.gauged))
        recipe, folds = network.model(recipe), network.folds(folds)
        how: dict[str, Any] = {"level": level, "peaks": network.records}
        if recipe.needs.curves:
            _warn_of_idle(recipe, [k for k in network.fitting if choices.get(k) is not None])
        _log.info("Tuning the model")
        tuned = jackknife(recipe, *network.data(recipe), **how)
        assert tuned.model is not None
        _log.info("Validating it, tuned again in each fold")
        data = network.X, network.Q_with_errors, network.years
        nested = cross_validate(recipe, *data, folds=folds, seed=seed, **how)
        fitted = tuned.model._reviewed_as(model, network.targets)
        floods = _design_floods(network, fitted, level, seed, allowance)
    return Analysis(
        network,
        fitted,
        tuned,
        nested,
        level=level,
        options=options,
        warnings=tuple(warnings),
        _allowance=allowance,
        **floods,
    )


def _refuse_misspelt(choices: dict[str, Any]) -> None:
    """Name the argument that was meant, before a wrong one is taken for an at-site option."""
    known = {*signature(estimate).parameters, *signature(assemble).parameters} - {"models"}
    for name in choices.keys() - known:
        if meant := ["method"] if name == "at_site" else get_close_matches(name, known, 1, 0.85):
            raise InputError(f"estimate has no argument {name!r}: use {argument(meant[0])}")


def _warn_of_idle(model: Model, choices: list[str]) -> None:
    if choices:
        warn(
            f"{type(model).__name__} fits its own curves to the peaks. The choice of "
            f"{listing(map(argument, choices))} changes the stations' own flows and the "
            f"validation, but no design flood: for that, use {argument('model', 'gls')} or 'auto'"
        )


def default_model(has_peaks: bool, choices: dict[str, Any]) -> str:
    """A user who chooses the curve at the stations wants a regression on its flows."""
    chosen = any(choices.get(name) is not None for name in ("method", "estimator"))
    return "hierarchical" if has_peaks and not chosen else "auto"


def _design_floods(
    network: Network, model: Model, level: float, seed: int, allowance: Allowance | None
) -> dict[str, Any]:
    """The fields of ``Analysis`` that hold design floods."""
    if isinstance(model, CurveModel):
        found = pooled.at_targets(network, model, level), pooled.at_gauges(network, model, level)
    else:
        found = with_own_records(network, model, level, seed)
    (floods, targets), (own, stations) = (
        (allowance.applied(part, sites) if allowance else part, sites) for part, sites in found
    )
    table = own.table(stations, network.units)
    if network.records is not None and len(stations):
        table.insert(0, "years", network.records.aligned(stations).counts)
    curves = model.needs.curves
    return {
        "_floods": floods,
        "estimates": floods.table(targets, network.units),
        "gauged": table if curves else None,
        "short_records": table[among(stations, network.short)] if curves else table,
    }


def _read(source: Any, reader: Callable[[Any], pd.DataFrame]) -> Any:
    """The table in some files. Anything else stays as it is."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    return reader(source) if isinstance(first, str | PathLike) else source


def describe(network: Network, used: Model | int) -> str:
    """A job's stations, descriptors and location in a few lines, from its model or their count."""
    source = "flows as given" if network.peaks is None else f"flows by {network.fitting['method']}"
    stations, lost = network.at_site.index, ""
    if isinstance(used, Model):
        source = f"peaks pooled, and validated on {source}" if used.needs.curves else source
        lost = network.why_unused(stations[~among(stations, used.learned_.stations.ids)])
        used = len(used.learned_.stations)
    forms = [k if v == "none" else f"{v}({k})" for k, v in network.transforms.items()]
    lines = [
        f"{used:,} of {counted(len(stations), 'station')} used, with {source}",
        *([f"Not used: {lost}"] if lost else []),
        f"Descriptors: {', '.join(forms)}",
        *(f"Not taken ({why}): {listing(names)}" for why, names in network.passed_over.items()),
        f"Location: {', '.join(network.coords or ['none'])}",
    ]
    return "\n".join(lines)


def tally(floods: FlowEstimates) -> str:
    """How many sites have estimates, and how many need a second look."""
    noted = any_of(floods.notes, len(floods)).sum()
    lost = np.flatnonzero(np.isnan(floods.flows[:, 0]))
    text = f"{counted(len(floods), 'site')}, {noted:,} with a note to read"
    if not lost.size:
        return text
    causes = commonest_first(taken(floods.notes, lost)).items()
    why = listing((f"{cause} ({rows.sum():,})" for cause, rows in causes), 6)
    return f"{text}, {len(lost):,} of them with no estimate: {why}"


def _suspects(suspects: pd.DataFrame) -> str:
    groups = suspects.groupby(["done", "what"], sort=False)
    return "\n".join(
        f"{what}, {done}: {listing(dict.fromkeys(rows['why' if what == 'column' else 'site']), 5)}"
        for (done, what), rows in groups
    )


def _equations(table: pd.DataFrame | None) -> str:
    if table is None:
        return ""
    texts = table["equation"]
    if "region" in table.index.names:
        texts = [f"{label[0]}: {text}" for label, text in texts.items()]
    rows = zip(texts, table["prediction_error_percent"], strict=True)
    return "\n".join(f"{text}  (standard error of prediction {error:.0f}%)" for text, error in rows)


def _floods(estimates: pd.DataFrame, flows: list[str]) -> pd.DataFrame:
    def cell(flow: float, lower: float, upper: float) -> str:
        if pd.isna(flow):
            return "-"
        return f"{number(flow, 3)} ({number(lower, 3)} to {number(upper, 3)})"

    cells = {q: list(map(cell, *(estimates[column] for column in columns_of(q)))) for q in flows}
    return pd.DataFrame(cells, estimates.index).assign(note=estimates["note"].map(_short))


def _short(note: str) -> str:
    return note if len(note) <= 44 else note[:41] + "..."
