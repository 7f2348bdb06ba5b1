import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import fastrfa as rfa
from tests.cli.run import EXAMPLE
from tests.models.checks import TARGETS, Q, X, fitted, make
from tests.report.gallery import gallery

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
PEAKS = [31.0, 45, 52, 38, 77, 41, 60, 49, 36, 55, 92, 43]


def test_every_plot_draws_on_the_given_axes_and_changes_no_style():
    peaks, sites = rfa.read_peaks(EXAMPLE / "peaks.csv"), rfa.read_sites(EXAMPLE / "sites.csv")
    matplotlib.get_backend()  # or matplotlib's own boxplot settles it, which looks like a change
    # Not valid as mathematics: drawing fails unless the name stays text.
    area, style = r"$\area_{$", matplotlib.rcParams.copy()
    plots = gallery(peaks, sites.rename(columns={"area_km2": area}), ["lon", "lat"], area)
    assert {draw.func.__name__ for draw in plots} == set(rfa.plot.__all__)
    for draw in plots:
        ax = Figure().subplots()
        assert draw(ax=ax) is ax and ax.has_data() and ax.get_xlabel()
        ax.figure.savefig(io.BytesIO(), format="svg")
    assert matplotlib.rcParams.copy() == style


def test_a_frequency_curve_shows_the_peaks_and_the_fit_on_gumbel_paper():
    curve = rfa.fit(PEAKS, "gumbel")
    ax = rfa.plot.frequency_curve({"_mine": curve}, units="m3/s", ax=Figure().subplots())
    periods, flows = ax.lines[0].get_data()
    np.testing.assert_allclose(flows, curve.quantile(periods))
    assert np.corrcoef(ax.xaxis.get_transform().transform(periods), flows)[0, 1] > 1 - 1e-9
    assert ax.collections[0].get_offsets()[:, 1].tolist() == sorted(PEAKS)
    assert ax.get_legend().get_texts()[-1].get_text() == "_mine" and "m³/s" in ax.get_ylabel()


def test_a_response_is_the_prediction_for_a_median_catchment():
    model = make("loglinear", per="area").fit(X, Q[1:])  # an odd count has one median
    area, flows = rfa.plot.response(model, ax=Figure().subplots()).lines[0].get_data()
    expected = model.predict(dict(X[1:].median()) | {"area": area[7]})["Q100"].item()
    assert flows[7] == pytest.approx(expected)


def test_without_axes_it_makes_a_figure():
    from matplotlib import pyplot

    figure = rfa.plot.density(rfa.fit(PEAKS)).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: rfa.plot.term(fitted("loglinear"), "area", ax=ax), "LogLinear lacks"),
        (lambda ax: rfa.plot.tuning_curve(fitted("loglinear"), ax=ax), "no tuning curve"),
        (lambda ax: rfa.plot.station_weights(fitted("roi"), TARGETS, ax=ax), "exactly one target"),
        (lambda ax: rfa.plot.smoothing_criterion(rfa.fit(PEAKS), ax=ax), "not gev"),
        (lambda ax: rfa.plot.frequency_curve(PEAKS, ax=ax), "from rfa.fit"),
    ],
)
def test_the_wrong_input_is_named(draw, message):
    with pytest.raises(rfa.InputError, match=message):
        draw(Figure().subplots())
