from click.testing import CliRunner

from fastrfa.cli import main
from tests.shared import ROOT

EXAMPLE = ROOT / "examples" / "simulated"
NETWORK = ["--peaks", EXAMPLE / "peaks.csv", "--sites", EXAMPLE / "sites.csv"]


def run(*arguments, code=0):
    """Run a command, and check its exit code."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result
