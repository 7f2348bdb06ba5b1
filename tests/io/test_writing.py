import csv

import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.io.writing import check_outputs, replacing, write_tables


def write_csv(table, path):
    with replacing(path) as draft:
        write_tables({"table": table}, draft)


def test_text_is_never_a_formula_and_reads_back_as_it_was(tmp_path):
    names = ["01234500", "=1+1", "@A1", "-2+3", "+x", "'=y", "Rivière", 'a,"b"']
    table = pd.DataFrame({"=skew": -0.5, "note": "x\r=1"}, pd.Index(names, name="site"))
    write_csv(table, path := tmp_path / "new" / "out.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-0.5"}
    sites = rfa.read_sites(path)
    assert sites.index.tolist() == names and sites["=skew"].tolist() == [-0.5] * 8
    assert pd.read_csv(path, dtype=str)["site"][0] == "01234500"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved):
    path = saved("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_a_place_that_cannot_be_written_is_an_input_error(saved):
    file = saved("old")
    for path in (file.parent, file / "below.csv"):
        with pytest.raises(rfa.InputError, match="Choose another"):
            write_csv(pd.DataFrame({"a": [1]}), path)


def test_no_input_is_overwritten_under_any_name(saved, tmp_path):
    file = saved("site,peak\n", "in/peaks.csv")
    (soft := tmp_path / "soft.csv").symlink_to(file)
    (hard := tmp_path / "hard.csv").hardlink_to(file)
    for output in (file, soft, hard, file.parent / ".." / "in" / "peaks.csv"):
        for source in (file, file.parent, str(file.parent / "*.csv"), [soft]):
            with pytest.raises(rfa.InputError, match="overwrite the input"):
                check_outputs([output], [None, source])
    check_outputs([saved("old", "out.csv"), tmp_path / "new.csv"], [file.parent])
