"""Today's code against the record of release e59e427. Mend the code, and never the record."""

import copy

import pytest

from tests.release import digests, interface, results
from tests.release.plain import differences, plain
from tests.release.record import kept
from tests.release.surface import arguments

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
INTERFACE, RESULTS = kept("interface"), kept("results")


def check(before, now):
    assert not (changes := list(differences(before, now))), "\n".join(changes)


def expected(name):
    """The record, but for one default: the main job now chooses its model from its input."""
    found = copy.deepcopy(INTERFACE[name])
    if name == "names":
        found["estimate"][found["estimate"].index(":model='auto'")] = ":model=None"
    if name == "flags":
        found["estimate"]["--model"]["default"] = "None"
    return found


@pytest.mark.parametrize("name", INTERFACE)
def test_the_interface_is_still_offered(name):
    check(expected(name), interface.PARTS[name](expected(name)))


@pytest.mark.parametrize("name", RESULTS)
def test_the_results_are_the_same(name):
    check(RESULTS[name], plain(results.PARTS[name]()))


def test_checkpoints_hold_the_same_digests():
    check(kept("digests"), digests.record())


@pytest.mark.parametrize(
    ("changed", "harmless"),
    [
        (lambda a, b=1, more=0, *, c=2, extra=None, **rest: 0, True),
        (lambda a=None, b=1, c=2, **rest: 0, True),
        (lambda a, more=0, b=1, *, c=2, **rest: 0, False),
        (lambda a, *, b=1, c=2, **rest: 0, False),
        (lambda renamed, b=1, *, c=2, **rest: 0, False),
        (lambda a, /, b=1, *, c=2, **rest: 0, False),
        (lambda a, b=5, *, c=2, **rest: 0, False),
        (lambda a, b=1, *, c, **rest: 0, False),
        (lambda a, b=1, *, c=2, needed, **rest: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_only_harmless_changes_of_arguments_pass(changed, harmless):
    before = arguments(lambda a, b=1, *, c=2, **options: 0)
    assert (arguments(changed, before) == before) is harmless
