import inspect

import click
import pytest
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli.common import running
from fastrfa.cli.reading import reader_options
from fastrfa.errors import argument
from fastrfa.runtime.scheduler import gather


@click.command()
@click.argument("peaks")
@running
@reader_options
def show(peaks, reading):
    click.echo(f"{reading.peaks(peaks)['peak'].tolist()} {reading.sites(peaks).index.tolist()}")


def test_every_argument_of_the_readers_has_a_flag():
    flags = {option.name for option in show.params}
    for reader in (rfa.read_peaks, rfa.read_sites):
        assert set(list(inspect.signature(reader).parameters)[1:]) <= flags


def test_a_message_names_the_flag_or_the_argument(saved):
    path = saved("year,Flow,Peak at weir\n2001,5,9\n")
    flag, name = "--flow-column", "flow_column="
    said = CliRunner().invoke(show, [str(path)]).output
    assert flag in said
    assert name not in said
    with pytest.raises(rfa.InputError, match=name) as caught:
        rfa.read_peaks(path)
    assert "--" not in str(caught.value)


def test_flags_that_differ_from_their_arguments_hold_in_worker_threads(saved):
    @click.command()
    @click.option("--at-site", "method")
    @running
    @reader_options
    def command(method, reading):
        click.echo(set(gather(lambda *span: [argument("method")], 4, cost=1.0)))
        reading.sites(saved("area,rain\n1,2\n"))

    said = CliRunner().invoke(command, ["--threads", "2"]).output
    assert "{'--at-site'}" in said
    assert "Name it with --id-column" in said


def test_flags_reach_the_right_reader(saved):
    path = saved("key;year;a;b\n7;2001;1;1.234\n")
    flags = ["--flow-column", "b", "--id-column", "key", "--decimal", ","]
    assert CliRunner().invoke(show, [str(path), *flags]).output == "[1234.0] ['7']\n"
