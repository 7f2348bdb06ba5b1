"""What scikit-learn's tools ask of a regressor. It is imported only when they do the asking."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastrfa.data.notes import warn_of
from fastrfa.data.periods import period_of
from fastrfa.data.tables import aligned, as_table, column_name, is_labelled, numbers
from fastrfa.errors import InputError, listing
from fastrfa.models.predictor import Predictor
from fastrfa_kernels.jit import Floats


class ScikitLearnRegressor:
    """Lets a model into ``Pipeline``, ``GridSearchCV`` and ``cross_val_score``."""

    _estimator_type = "regressor"  # before scikit-learn 1.6

    if TYPE_CHECKING:

        @property
        def predictor_(self) -> Predictor: ...

    def score(self, X: Any, Q: Any, sample_weight: Any = None) -> float:
        """R2 of the log flows, averaged over the flows. That of flows would heed only large rivers.

        Args:
            X: the descriptors. A site that lacks one is left out, with a warning.
            Q: the observed flows. One that is missing or not positive is left out.
            sample_weight: the record lengths, by which the sites are weighted.

        Returns:
            1 for exact estimates, and 0 for estimates no better than the mean.
        """
        sites, rows = self.predictor_.targets(X)
        warn_of(rows.faults, rows.index, "Left out of the score")

        def columns(value: Any, what: str) -> dict[str, Floats]:
            by_name = is_labelled(X) and is_labelled(value)
            by_name = by_name and not as_table(value, what).index.equals(rows.index)
            table = aligned(value, rows.index, what, by_name)
            return {column_name(c): numbers(table, c, what)[rows.usable] for c in table.columns}

        flows, names = columns(Q, "Q"), self.predictor_.stations.flows
        # Columns under other names go by position, but not those named for other return periods.
        given, fitted = ({period_of(name) for name in named} for named in (flows, names))
        if len(flows) != len(names) or (None not in given | fitted and given != fitted):
            raise InputError(f"Q must have the flows of the fit: {listing(names)}")
        observed = [flows[name] for name in (names if set(names) == set(flows) else flows)]
        weights = np.ones(len(sites))
        if sample_weight is not None:
            weights, *_ = columns(sample_weight, "sample_weight").values()
        estimates = self.predictor_.estimates(sites).flows.T
        pairs = zip(observed, estimates, strict=True)
        return float(np.mean([_r2_log(*pair, weights) for pair in pairs]))

    @property
    def n_features_in_(self) -> int:
        """The count of columns in X."""
        return len(self.predictor_.encoding.columns)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the columns in X, if it had any."""
        if not self.predictor_.encoding.named:
            raise AttributeError("the descriptors had no names")
        return np.array(self.predictor_.encoding.columns, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "predictor_")

    def __sklearn_tags__(self) -> Any:
        from sklearn import utils

        return utils.Tags(
            estimator_type="regressor",
            target_tags=utils.TargetTags(required=True, positive_only=True, multi_output=True),
            input_tags=utils.InputTags(allow_nan=True),
            regressor_tags=utils.RegressorTags(),
            transformer_tags=utils.TransformerTags(),  # demanded of whatever has a ``transform``
        )

    def set_output(self, *, transform: Any = None) -> Self:
        """Changes nothing. A pipeline calls it, taking the argument ``transform`` for a method.

        Args:
            transform: ignored.
        """
        return self

    def get_metadata_routing(self) -> Any:
        """Where scikit-learn routes metadata, record lengths go to the fit and the score."""
        from sklearn.utils.metadata_routing import MetadataRequest

        if "_metadata_request" in vars(self):
            return deepcopy(self._metadata_request)
        request = MetadataRequest(owner=type(self).__name__)
        for method, name in [
            ("fit", "sample_weight"),
            ("fit", "peaks"),
            ("score", "sample_weight"),
        ]:
            getattr(request, method).add_request(param=name, alias=True)
        return request

    def set_fit_request(self, **aliases: Any) -> Self:
        """Turn off or rename what is routed to ``fit``, as for any scikit-learn estimator.

        Args:
            **aliases: for ``sample_weight`` or ``peaks``: True, False, or the name to route it by.
        """
        return self._requesting("fit", aliases)

    def set_score_request(self, **aliases: Any) -> Self:
        """Turn off or rename what is routed to ``score``.

        Args:
            **aliases: for ``sample_weight``: True, False, or the name to route it by.
        """
        return self._requesting("score", aliases)

    def _requesting(self, method: str, aliases: dict[str, Any]) -> Self:
        request = self.get_metadata_routing()
        for name, alias in aliases.items():
            getattr(request, method).add_request(param=name, alias=alias)
        self._metadata_request: Any = request  # the name under which scikit-learn clones it
        return self


def _r2_log(observed: Floats, estimated: Floats, weights: Floats) -> float:
    known = (observed > 0) & np.isfinite(observed) & (weights > 0)
    if known.sum() < 2:
        return np.nan
    logs, weights = np.log(observed[known]), weights[known]
    total = weights @ (logs - np.average(logs, weights=weights)) ** 2
    return 1.0 - weights @ (logs - np.log(estimated[known])) ** 2 / total if total else np.nan
