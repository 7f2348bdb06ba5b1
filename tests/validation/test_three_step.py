import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests.regions.samples import as_peaks, two_shapes

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def unimodal(index, spread=0.2):
    flows = np.random.default_rng(0).normal(1, np.reshape(spread, (-1, 1)), (len(index), 50))
    return as_peaks(flows * index[:, None])


def sites_of(**columns):
    return pd.DataFrame(columns).rename(index="S{:03d}".format)


def test_mixed_densities_lead_to_regions_by_shape_and_kernel_flows():
    peaks, sites = two_shapes()
    result = rfa.three_step(peaks, sites, [2, 10], coords=("x", "y"))
    assert "mixed distributions" in result.steps[0].decided
    assert "16 of 32 dated stations" in result.steps[1].found
    assert result.regions.labels.tolist() == ["unimodal"] * 16 + ["bimodal"] * 16
    assert_frame_equal(result.flows, rfa.at_site(peaks, [2, 10], "kernel"))
    regions = result.regressions.drop("whole network")
    assert (regions["linear_rmse"] < regions["whole_rmse"] / 2).all()
    assert set(regions["choice"]) == {"linear"} and "Step 3" in str(result)

    new = pd.DataFrame({"area": [150, 150, np.nan], "x": [65, 5, 5], "y": 10}, [*"abc"])
    found = result.estimate(new)
    assert found["region"].tolist()[:2] == ["bimodal", "unimodal"]
    assert (found["Q10"][:2] / 150**0.8).tolist() == pytest.approx([2.07, 1.16], rel=0.05)
    assert np.isnan(found.loc["c", "Q10"]) and found.loc["c", "note"] == "missing area"


def test_the_first_choice_can_be_overruled_and_shapes_need_a_map():
    peaks, sites = two_shapes()
    told = rfa.three_step(peaks, sites[["area"]], [2], mixed=False)
    assert "choice was given" in told.steps[0].decided and "by Z" in told.steps[1].decided
    assert "without coords" in rfa.three_step(peaks, sites[["area"]], [2]).steps[1].found


def test_a_heterogeneous_unimodal_network_is_divided_by_its_descriptors():
    area, wet = np.tile(np.geomspace(50, 200, 12), 2), np.arange(24) >= 12
    sites = sites_of(area=area, rain=np.where(wet, 1500, 600))
    result = rfa.three_step(unimodal(area**0.7, np.where(wet, 0.1, 0.3)), sites, [10])
    assert "mostly unimodal" in result.steps[0].decided
    assert "divided into" in result.steps[1].decided
    assert (result.regions.labels.groupby(result.regions.labels).transform("size") >= 7).all()
    assert (sites["rain"].groupby(result.regions.labels).nunique() == 1).all()


def test_a_bent_relation_takes_the_kernel_and_a_gap_is_reported():
    area = np.r_[np.geomspace(10, 300, 40), np.geomspace(5000, 9000, 5)]
    result = rfa.three_step(unimodal(np.exp(np.log(area / 60) ** 2 / 4)), sites_of(area=area), [2])
    assert result.regressions["choice"].tolist() == ["kernel"]
    assert isinstance(result.models["whole network"], rfa.KernelRegression)
    assert result.regressions["gaps"].iloc[0] > 0.1 and "too few data" in result.steps[2].found
