"""A long table is read and written by other code than a short one, and must be the same."""

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.io import writing
from fastrfa.io.formats import delimited
from fastrfa.io.sites import read_targets
from fastrfa_kernels.decimals import decimal_lines


def test_decimals_are_those_of_repr():
    spread, tens = 10 ** np.random.default_rng(0).uniform(-5, 16, 20_000), 10.0 ** np.arange(-5, 17)
    edges = [tens, np.nextafter(tens, 0), np.nextafter(tens, np.inf), 2.0 ** np.arange(-20, 60)]
    values = np.concatenate([spread, -spread.round(3), spread.round(), np.float32(spread), *edges])
    letters, unspelt = decimal_lines(values[:, None])
    lines = np.array(letters.tobytes().decode().splitlines())
    assert lines[~unspelt].tolist() == list(map(repr, values[~unspelt].tolist()))
    assert not unspelt[:20_000][(spread > 1e-4) & (spread < 1e9)].any()


def test_a_long_table_has_the_text_of_a_short_one(monkeypatch):
    rng = np.random.default_rng(0)
    flows = rng.normal(size=2000) * 10.0 ** rng.integers(-12, 20, 2000)
    flows[:9] = np.nan, np.inf, -np.inf, 0.0, -0.0, 3.0, 1e-4, 0.1, 1e9
    notes = ["", None, "a, b", 'a "b"', "=1+1", "two\nlines", "a\rb", " é ", "007", "'"] * 200
    table = pd.DataFrame({"Q2": flows, "Q,5": flows.round(2), "years": range(2000), "note": notes})
    table = table.set_axis([f"-{i}" for i in range(2000)]).rename_axis("site")
    monkeypatch.setattr(writing, "_BLOCK", 700)
    long = writing.csv_text(table)
    monkeypatch.setattr(writing, "_MANY_CELLS", np.inf)
    assert long == writing.csv_text(table)


def test_a_large_table_of_sites_reads_like_a_small_one(monkeypatch, tmp_path):
    rows = [f"R{i},{i}.25,-{i}.5,00{i},{i}.10,{i}.20" for i in range(1, 400)]
    rows[-1] = "R400,,steep,00400,1.10,1.20"
    path = tmp_path / "sites.csv"
    path.write_text("\n".join(["site,area,slope,zone,soil code,gauge", *rows]))
    with pytest.warns(rfa.DataWarning, match="steep"):
        small = read_targets(path)
    monkeypatch.setattr(delimited, "_LARGE", 0)
    with pytest.warns(rfa.DataWarning, match="steep"):
        pd.testing.assert_frame_equal(read_targets(path), small)
