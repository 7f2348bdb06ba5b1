"""A study's checkpoint as a file: a NumPy archive of plain data, replaced whole.

It holds the sums of the first blocks and their count, so whatever moment a run is killed at, each
block is in it once or not at all.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastrfa.errors import InputError
from fastrfa.io.writing import replacing
from fastrfa_kernels.interrupts import reraise_if_signalled
from fastrfa_kernels.jit import Floats

FORMAT_VERSION = 1
DAMAGED = "is damaged, or is not a study's checkpoint"
_FORMAT = "fastrfa study checkpoint"


class Checkpoint(NamedTuple):
    study: dict[str, str]  # the fingerprint of each of its parts
    blocks: list[int]  # the replicates in a block of each scenario
    done: int  # blocks
    notes: list[list[Any]]  # by scenario and method, how often each was given
    sums: Floats
    kept: Floats  # the estimates so far, if the study keeps them
    interval: str | None = None  # the kind at a site, in place of each method's best


def _version_1(header: dict[str, Any], arrays: Any) -> Checkpoint:
    plain = (header[name] for name in ("study", "blocks", "done", "notes"))
    interval = header.get("interval", "bootstrap")  # a file that does not say knew no other
    return Checkpoint._make([*plain, arrays["sums"], arrays["kept"], interval])


# From each version of the file to today's Checkpoint. None is ever removed.
_CONVERTERS: dict[int, Callable[[dict[str, Any], Any], Checkpoint]] = {1: _version_1}


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    header = {"format": _FORMAT, "version": FORMAT_VERSION, **checkpoint._asdict()}
    sums, kept = header.pop("sums"), header.pop("kept")
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header), sums=sums, kept=kept)


def read_checkpoint(path: Path) -> Checkpoint:
    """A checkpoint of this release or an earlier one."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            # NumPy reads only what an array's header asks for, which may stop short of the check.
            if archive.zip is None or archive.zip.testzip():
                raise ValueError("an entry fails its checksum")
            header = json.loads(str(archive["header"]))
            if header["format"] != _FORMAT:
                raise ValueError("another format")
            if (version := header["version"]) <= FORMAT_VERSION:
                return _CONVERTERS[version](header, archive)
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except Exception as error:  # zipfile has a different one for each field that is harmed
        reraise_if_signalled(error)
        raise refusal(path, DAMAGED) from error
    raise refusal(path, f"has format version {version}, and this release reads {FORMAT_VERSION}")


def refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. Name another file, or delete it to start afresh")
