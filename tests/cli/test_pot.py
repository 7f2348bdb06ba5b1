import pandas as pd
import pytest

import fastrfa as rfa
from tests.atsite.test_over_threshold import NETWORK, river
from tests.cli.run import run


def test_a_network_with_a_table_of_thresholds(tmp_path):
    daily, thresholds, out = (tmp_path / name for name in ("daily.csv", "over.csv", "out"))
    NETWORK.to_csv(daily, index=False)
    thresholds.write_text("site,threshold\na,60\nb,70\nc,9000\n")
    run("pot", daily, "--threshold", thresholds, "--level", "0.9", "-T", "50", "--out", out)
    pot = rfa.peaks_over_threshold(NETWORK, 50, {"a": 60, "b": 70, "c": 9000}, level=0.9)
    flows = pd.read_csv(out / "pot.csv")
    assert flows["Q50_upper"].tolist() == pytest.approx([*pot.flows["Q50_upper"]], nan_ok=True)
    assert pd.read_csv(out / "floods.csv")["peak"].tolist() == pot.floods["peak"].tolist()


def test_the_report_of_one_river_has_its_three_plots(tmp_path):
    river().to_csv(tmp_path / "daily.csv", index=False)
    run("pot", tmp_path / "daily.csv", "--rate", "2", "--out", tmp_path / "out")
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("<figure") == 3
