import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests.release.plain import differences
from tests.release.record import kept
from tests.release.saved_models import FOLDER, table_of, whole

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
KEPT = kept("saved_models")


def check_whole(model, name):
    targets, expected = table_of(name)
    assert_frame_equal(model.estimate(targets)[expected.columns], expected, False, rtol=1e-6)
    assert not list(differences(KEPT[name], whole(model, targets, KEPT[name]["attributes"])))


@pytest.mark.parametrize("name", KEPT)
def test_a_model_that_the_release_saved_opens_whole_and_can_be_saved_again(name, tmp_path):
    model = rfa.load(FOLDER / f"{name}.rfa")
    check_whole(model, name)
    rfa.save(model, tmp_path / "again.rfa")
    check_whole(rfa.load(tmp_path / "again.rfa"), name)


def test_every_kept_file_is_checked():
    assert {path.stem for path in FOLDER.glob("*.rfa")} == set(KEPT)
