import inspect
import re

import click
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli.reading import reader_options
from fastrfa.io.options import Options


@click.command()
@click.argument("peaks")
@reader_options
def show(peaks, reading):
    click.echo(f"{reading.peaks(peaks)['peak'].tolist()} {reading.sites(peaks).index.tolist()}")


def test_every_option_of_the_readers_has_the_flag_that_messages_name():
    flags = {flag for option in show.params for flag in option.opts}
    for wanted, reader in (("peaks", rfa.read_peaks), ("sites", rfa.read_sites)):
        for name in list(inspect.signature(reader).parameters)[1:]:
            assert re.search(r"--[\w-]+", Options(wanted).hint(name))[0] in flags


def test_flags_reach_the_right_reader(saved):
    path = saved("key;year;a;b\n7;2001;1;1.234\n")
    flags = ["--flow-column", "b", "--id-column", "key", "--decimal", ","]
    assert CliRunner().invoke(show, [str(path), *flags]).output == "[1234.0] ['7']\n"
