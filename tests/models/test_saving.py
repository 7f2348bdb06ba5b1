import inspect
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.storage.models import FORMAT_VERSION
from fastrfa.tags import CLASSES
from fastrfa_kernels.additive.rows import KERNELS
from tests.models.checks import NAMES, TARGETS, fit, fitted
from tests.models.saved.make import FOLDER, models

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


@pytest.fixture
def file(tmp_path):
    rfa.save(fitted("loglinear"), tmp_path / "model.rfa")
    return tmp_path / "model.rfa"


def edit(file, change):
    with zipfile.ZipFile(file) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    entries["model.json"] = change(entries["model.json"].decode())
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("name", NAMES)
def test_a_loaded_model_is_the_saved_one_bit_for_bit(name, tmp_path):
    model = fitted(name)
    rfa.save(model, tmp_path / "model.rfa")
    loaded = rfa.load(tmp_path / "model.rfa")
    assert_frame_equal(loaded.estimate(TARGETS), model.estimate(TARGETS), check_exact=True)
    assert loaded.summary() == model.summary() and repr(loaded) == repr(model)


def test_names_given_as_a_set_can_be_saved(tmp_path):
    rfa.save(fit("gam", linear={"rain", "area"}), tmp_path / "model.rfa")
    assert rfa.load(tmp_path / "model.rfa").linear == ("area", "rain")


def test_a_damaged_file_is_refused_or_unharmed(file):
    whole, rng, refused = file.read_bytes(), np.random.default_rng(0), 0
    expected = fitted("loglinear").predict(TARGETS)
    for place in rng.integers(len(whole), size=150):
        flipped = whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :]
        file.write_bytes(flipped if place % 3 else whole[:place])
        try:
            assert_frame_equal(rfa.load(file).predict(TARGETS), expected, check_exact=True)
        except rfa.InputError as error:
            refused += "model.rfa" in str(error)
    assert refused > 100


def test_a_newer_file_asks_for_an_upgrade(file):
    edit(file, lambda text: json.dumps(json.loads(text) | {"version": 99}))
    with pytest.raises(rfa.InputError, match=r"format version 99.*Upgrade"):
        rfa.load(file)


@pytest.mark.parametrize("name", ["LogLinear", "linear fit"])
def test_a_file_builds_nothing_but_models_and_records(file, name):
    edit(file, lambda text: text.replace(f'"{name}"', '"read_peaks"'))
    with pytest.raises(rfa.InputError, match="not a fastrfa model"):
        rfa.load(file)


def test_a_failed_save_leaves_the_old_file(file):
    before = file.read_bytes()
    with pytest.raises(rfa.InputError, match="not fitted"):
        rfa.save(rfa.LogLinear(), file)
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def stored_names(path):
    """Each class in a file with each of its attributes."""
    found = set()

    def note(part):
        if "record" in part:
            name, fields = part["record"]
            found.update((name, field) for field, _ in fields["dict"])
        return part

    with zipfile.ZipFile(path) as archive:
        model = json.loads(archive.read("model.json"))["model"]
    json.loads(json.dumps(model), object_hook=note)
    return found


@pytest.mark.parametrize("path", sorted(FOLDER.glob("v2/*.rfa")), ids=lambda path: path.stem)
def test_kept_files_of_format_2_give_their_estimates(path):
    kept = pd.read_csv(path.with_suffix(".csv"), index_col=0)
    found = rfa.load(path).estimate(kept)
    assert_frame_equal(
        found, kept.fillna({"note": ""})[found.columns], check_dtype=False, rtol=1e-6
    )


def is_saved(cls):
    """Whether a file can hold this class of the library's."""
    own = cls.__module__.startswith(("fastrfa.models", "fastrfa.data", "fastrfa.regions"))
    return own and not inspect.isabstract(cls) and not cls.__name__.startswith("Regressor")


def test_what_is_stored_changes_only_with_the_format_version(tmp_path):
    classes = set()
    for name, model in models():
        rfa.save(model, tmp_path / "model.rfa")
        kept = stored_names(FOLDER / f"v{FORMAT_VERSION}" / f"{name}.rfa")
        assert stored_names(tmp_path / "model.rfa") == kept, "see docs/architecture.md"
        classes |= {cls for cls, _ in kept}
    assert {tag for tag, cls in CLASSES.items() if is_saved(cls)} <= classes


def test_the_stored_codes_of_kernels_keep_their_meaning():
    names = "rectangular triangular epanechnikov biweight tricube triweight normal"
    assert list(KERNELS[:7]) == names.split()


def test_a_path_may_begin_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    model = rfa.LogLinear().fit([10, 40, 90, 160], [6.4, 12.5, 19.1, 25.2])
    rfa.save(model, "~/model.rfa")
    assert (tmp_path / "model.rfa").is_file()
    assert rfa.load("~/model.rfa").predict([50]) == model.predict([50])
