import pytest

from benchmarks.measure import one_thread
from benchmarks.tables import publish, speed_tables


def pytest_addoption(parser):
    parser.addoption("--write-docs", action="store_true", help="update docs/performance.md")


@pytest.fixture(autouse=True)
def on_one_thread():
    with one_thread():
        yield


@pytest.fixture(scope="session")
def results(request):
    """Collects each race's figures, and publishes them if the whole suite passed."""
    found = {}
    yield found
    if request.config.getoption("--write-docs") and not request.session.testsfailed:
        for name, table in speed_tables(found).items():
            publish(name, table)
