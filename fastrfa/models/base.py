"""The front of every model: its arguments, and the user's tables in and out."""

from abc import ABC, abstractmethod
from dataclasses import field
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, Rows
from fastrfa.data.notes import any_of, note_column, sentence, warn_of
from fastrfa.data.sites import Stations
from fastrfa.errors import InputError, NotFittedError, check_level, counted, warn
from fastrfa.models.estimator import Estimator, arguments
from fastrfa.models.fit import Fit
from fastrfa.models.own_flows import own_flows
from fastrfa.models.predictor import Predictor
from fastrfa.models.preparation import Needs, prepare
from fastrfa.models.scikit import ScikitLearnRegressor
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.summary import Sections, Summary
from fastrfa.tags import Stored

F = TypeVar("F", bound=Fit)

TABLE_ARGUMENTS = ("transform", "coords", "per", "return_periods")


@arguments
class TableArguments(Estimator):
    """The keywords with which the signature of each of the library's models ends."""

    transform: Any = field(default="auto", kw_only=True)
    coords: Any = field(default=None, kw_only=True)
    per: Any = field(default=None, kw_only=True)
    return_periods: Any = field(default=None, kw_only=True)


class Model(TableArguments, ScikitLearnRegressor, Stored, ABC, Generic[F]):
    """A recipe for a regression from catchment descriptors to flows, and the base of your own.

    A subclass writes ``learn``, which returns a ``Fit``. Intervals, validation, saving, studies
    and the main job then work. Its ``__init__`` only stores its arguments, and calls this one.

    Args:
        transform: "auto" is the log of a positive descriptor, the square root of one with zeros,
            and none for one with negatives. None leaves all as given; a mapping sets columns to
            "log", "sqrt" or None.
        coords: the two columns of X that are a location. Only a spatial model uses them.
        per: the column, usually area, by which flows are divided for modelling.
        return_periods: those of the flows, where names such as Q100 do not give them.
    """

    # The diagnostic methods that it has, by name, for plots and the report.
    offers: ClassVar[frozenset[str]] = frozenset()
    _predictor: Predictor | None = None

    def __init__(
        self,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        self.transform = transform
        self.coords = coords
        self.per = per
        self.return_periods = return_periods

    # What a model provides.

    @abstractmethod
    def learn(self, stations: Stations) -> F:
        """Check the arguments, choose what they leave open, and fit. The model is not changed.

        Args:
            stations: the gauged sites, checked and in arrays: the transformed descriptors ``x``,
                the log flows ``y`` and the record lengths ``weights``.
        """

    @property
    def needs(self) -> Needs:
        """What it takes besides descriptors and flows."""
        return Needs()

    def describe(self) -> Sections:
        """The model's own part of the summary: text or a table under each heading."""
        return {}

    def tables(self, targets: Any = None) -> dict[str, pd.DataFrame]:
        """The model's own results by name, which the main job writes beside its own.

        Args:
            targets: sites' descriptors, for the tables that have a row a target.
        """
        return {}

    # What users call.

    @single_blas_thread()
    def fit(self, X: Any, Q: Any = None, sample_weight: Any = None, *, peaks: Any = None) -> Self:
        """Tune and fit. Stations with a missing or impossible value are left out, with a warning.

        Args:
            X: the descriptors, a row a station.
            Q: the flows, a column a return period. By default, a GEV's fitted to ``peaks``.
            sample_weight: the record lengths, in years.
            peaks: the annual peaks. Some models pool them, and all look for slips in them.
        """
        self._refitting()
        self._forget()
        encoding, stations, _ = self._prepare(X, Q, sample_weight, peaks)
        return self._fit_prepared(encoding, stations)

    def predict(self, X: Any) -> Any:
        """Median flows at the sites of ``X``, shaped and labelled like Q.

        Args:
            X: the descriptors, a row a site.
        """
        sites, rows = self.predictor_.targets(X)
        found = self.predictor_.estimates(sites)
        notes = self.learned_.outside_range(sites) | found.notes
        warn_of(rows.notes(notes), rows.index, "Check these estimates")
        return self._encoding.like_q(found.flows, rows)

    def predict_interval(self, X: Any, level: float = 0.9) -> tuple[Any, Any]:
        """Lower and upper flows, calibrated on left-out stations and wider where data are thin.

        Args:
            X: the descriptors, a row a site.
            level: the probability of the intervals.

        Returns:
            The lower flows and the upper flows, each shaped and labelled like Q.
        """
        sites, rows = self.predictor_.targets(X)
        found = self.predictor_.estimates(sites, check_level(level))
        warn_of(rows.notes(found.notes), rows.index, "Check these intervals")
        return self._encoding.like_q(found.lower, rows), self._encoding.like_q(found.upper, rows)

    def estimate(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """The design floods at some sites, with their intervals, in one table.

        Args:
            X: the descriptors, a row a site.
            level: the probability of the intervals.

        Returns:
            By site: Q100, Q100_lower and Q100_upper for each flow, and a note.
        """
        found, sites = self.predictor_.at(X, check_level(level))
        return found.table(sites, self._encoding.layout.units)

    @single_blas_thread()
    def diagnose(self, X: Any) -> pd.DataFrame:
        """How well the gauged data support each site.

        Args:
            X: the descriptors, a row a site.

        Returns:
            By site: support, the kernel mass, which is about the number of similar stations;
            distance, to the most similar one in standard deviations; supported, which is False
            beyond the gauged range, in a gap between stations and where no estimate can be made;
            and a note.
        """
        sites, rows = self.predictor_.targets(X)
        found, around = self.predictor_.estimates(sites), self.predictor_.around(sites)
        supported = ~any_of(around.notes, len(sites)) & ~np.isnan(found.flows[:, 0])
        table = {
            "support": rows.spread(around.mass),
            "distance": rows.spread(around.distance),
            "supported": rows.spread(supported, False),
            "note": note_column(rows.notes(around.notes | found.notes), len(rows.index)),
        }
        return pd.DataFrame(table, rows.index)

    @single_blas_thread()
    def summary(self) -> Summary:
        """The data, equation, tuning and diagnostics, for a report."""
        encoding, stations = self._encoding, self._stations
        data = [
            f"{counted(len(stations), 'station')}, "
            + ("weighted by record length" if self._weighs_years else "weighted equally"),
            f"Flows: {', '.join(stations.flows)}"
            + (f" in {encoding.layout.units}" if encoding.layout.units else "")
            + (f", divided by {encoding.per}" if encoding.per else ""),
            f"Descriptors: {', '.join(map(self._transformed, encoding.transforms))}",
        ]
        if encoding.projection:
            data.append(f"Location: {', '.join(encoding.projection.columns)}")
        sections = {"Data": "\n".join(data), **self.describe(), "Notes": "\n".join(self.notes_)}
        return Summary(type(self).__name__, sections)

    @property
    def notes_(self) -> tuple[str, ...]:
        """What to know about the fit as a whole."""
        return tuple(map(str, self.learned_.notes))

    @property
    def transforms_(self) -> dict[str, str]:
        """Each descriptor's transform: "log", "sqrt" or "none"."""
        return dict(self._encoding.transforms)

    @property
    def selected_(self) -> dict[str, list[str]]:
        """The descriptors behind each flow. Targets need no others."""
        pairs = zip(self._stations.flows, self.learned_.selected(), strict=True)
        return {flow: [self._stations.names[j] for j in columns] for flow, columns in pairs}

    @property
    def is_fitted(self) -> bool:
        """Whether it has a fit to estimate with."""
        return self._predictor is not None

    @property
    def learned_(self) -> F:
        """What ``learn`` returned."""
        return self.predictor_.fit  # type: ignore[return-value]

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_() if self._predictor else None

    # What validation, storage and models made of other models call. None of it is promised.

    def _prepare(
        self, X: Any, Q: Any, sample_weight: Any, peaks: Any
    ) -> tuple[Encoding, Stations, Rows]:
        """The tables of ``fit``, checked: their encoding, the usable stations, and their rows."""
        if self.needs.curves:  # a model of whole curves prepares its own
            raise InputError(
                f"{type(self).__name__} sets Needs(curves=True), which only the library's own "
                "models can: use Needs(peaks=True) to get the annual peaks"
            )
        if Q is None:
            Q, years, peaks = own_flows(X, peaks, self.return_periods)
            sample_weight = years if sample_weight is None else sample_weight
        return prepare(X, Q, sample_weight, peaks, self.needs, **self._table_options)

    def _fit_prepared(self, encoding: Encoding, stations: Stations) -> Self:
        self._predictor = self._predictor_of(self.learn(stations.trusted()), encoding, stations)
        if notes := self.learned_.notes:
            warn(f"{type(self).__name__}: {sentence(notes)}")
        return self

    def _predictor_of(
        self, fit: Fit, encoding: Encoding, stations: Stations | None = None
    ) -> Predictor:
        """What turns a fit into flows and intervals. A model of whole curves has its own.

        ``stations`` are all that were prepared, with those that the fit did not learn from.
        """
        return Predictor(fit, encoding)

    @property
    def _table_options(self) -> dict[str, Any]:
        """How it reads tables. A model has these whether or not its ``__init__`` takes them."""
        return {name: getattr(self, name) for name in TABLE_ARGUMENTS}

    def _with_table_options(self, **options: Any) -> Self:
        """An unfitted copy with other values of any of ``TABLE_ARGUMENTS``."""
        model = self.clone()
        vars(model).update(options)
        return model

    def _fitted_as(self, predictor: Predictor) -> Self:
        """A copy of this recipe, as the front of a fit that was made from it."""
        model = self.clone()
        model._predictor = predictor
        return model

    def _refitting(self) -> None:
        """Warn of any changes by hand to this fit, which a new one will lack."""

    def _reviewed_as(self, earlier: object, targets: pd.DataFrame) -> Self:
        """This fit with the changes by hand that an ``earlier`` one has for some targets."""
        return self

    @property
    def predictor_(self) -> Predictor:
        """For the library's own use: the fit with its encoding, support and intervals."""
        if self._predictor is None:
            raise NotFittedError(f"this {type(self).__name__} is not fitted: call fit(X, Q) first")
        return self._predictor

    def _forget(self) -> None:
        vars(self).pop("_predictor", None)

    @property
    def _stations(self) -> Stations:
        return self.predictor_.stations

    @property
    def _weighs_years(self) -> bool:
        return self._stations.has_years

    @property
    def _encoding(self) -> Encoding:
        return self.predictor_.encoding

    def _transformed(self, name: str) -> str:
        """A descriptor as an equation writes it, such as log(area)."""
        how = self._encoding.transforms.get(name, "none")
        return name if how == "none" else f"{how}({name})"

    def _modelled(self, flow: str) -> str:
        """A flow as an equation writes it, such as Q100 / area."""
        return f"{flow} / {self._encoding.per}" if self._encoding.per else flow
