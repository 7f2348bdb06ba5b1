"""A user's own model, written with public names alone."""

import subprocess
import sys
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests.models.checks import COORDS, PEAKS, TARGETS, Q, X

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


@dataclass(frozen=True)
class RidgeFit(rfa.Fit):
    penalty: float
    slopes: object

    @classmethod
    def of(cls, stations, penalty):
        x = np.column_stack([np.ones(len(stations)), stations.x])
        slopes = np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ stations.y)
        return cls(stations, penalty, slopes)

    def refit(self, stations):
        return self.of(stations, self.penalty)

    def predict(self, sites, spread=True):
        return rfa.Prediction(self.slopes[0] + sites.x @ self.slopes[1:])


class Ridge(rfa.Model):
    def __init__(self, penalty=0.0):
        super().__init__()
        self.penalty = penalty

    def learn(self, stations):
        return RidgeFit.of(stations, self.penalty)


def test_without_a_penalty_it_is_the_log_linear_model_intervals_included():
    ours, theirs = (model.fit(X, Q).estimate(TARGETS) for model in (Ridge(), rfa.LogLinear()))
    assert_frame_equal(ours, theirs, rtol=1e-6)


def test_a_fit_cannot_be_changed_and_learning_leaves_the_recipe_alone():
    model = Ridge()
    fit = rfa.jackknife(model, X, Q).model.learned_
    assert not model.is_fitted and not hasattr(model, "transforms_")
    with pytest.raises(FrozenInstanceError):
        fit.penalty = 1.0


def test_the_main_job_takes_it_and_its_file_opens(tmp_path):
    analysis = rfa.estimate(X, PEAKS, TARGETS, model=Ridge(0.01), folds=3)
    assert analysis.model.penalty == 0.01 and list(analysis.model.transforms_) == list(X)[:4]
    rfa.write_report(analysis, tmp_path / "report.html")
    rfa.save(analysis.model, tmp_path / "own.rfa")
    loaded = rfa.load(tmp_path / "own.rfa")
    assert type(loaded) is Ridge and loaded.coords == COORDS
    assert_frame_equal(loaded.estimate(TARGETS), analysis.model.estimate(TARGETS), check_exact=True)


def test_loading_imports_nothing_that_the_file_names(tmp_path):
    rfa.save(Ridge().fit(X, Q), tmp_path / "own.rfa")
    code = f"import fastrfa; fastrfa.load({str(tmp_path / 'own.rfa')!r})"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f"needs a class of your own ('{__name__}.Ridge')" in done.stderr


def test_a_field_that_is_not_data_is_refused(tmp_path):
    model = Ridge().fit(X, Q)
    model.penalty = len
    with pytest.raises(rfa.InputError, match="builtin_function_or_method cannot be saved"):
        rfa.save(model, tmp_path / "own.rfa")


class Passing(Ridge):
    def __init__(self, share=0.5, **options):
        super().__init__(**options)
        self.share = share


def test_arguments_that_are_passed_on_are_arguments_too(tmp_path):
    rfa.save(Passing(0.8, penalty=0.1).fit(X, Q), tmp_path / "own.rfa")
    assert rfa.load(tmp_path / "own.rfa").get_params() == {"share": 0.8, "penalty": 0.1}


def test_compare_takes_a_list_of_instances_and_names():
    table = rfa.compare([Ridge(), "loglinear"], X, Q, folds=3)["rmse_log"]
    np.testing.assert_allclose(table["Ridge()"], table["loglinear"])


def test_an_instance_keeps_its_arguments_in_the_main_job():
    sites, targets = (table.assign(side=table["x_km"] > 250) for table in (X, TARGETS))
    model = rfa.ByRegion(regions="side", transform={"rain": None})
    found = rfa.estimate(sites, PEAKS, targets, model=model, folds=3).model
    assert set(found.labels_) == {"True", "False"} and found.transforms_["rain"] == "none"
    assert not model.is_fitted
    with pytest.raises(rfa.InputError, match="differ in coords="):
        rfa.estimate(X, PEAKS, model=rfa.Auto(coords=COORDS), coords=COORDS[::-1])
