"""A file's bytes, and its text as UTF-8 with plain line ends."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from fastrfa import limits
from fastrfa.errors import InputError, argument, warn
from fastrfa.io.options import Options
from fastrfa.io.table import WrongKindError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ONE_BYTE = ["cp1251", "cp1250", "cp1253", "cp1255", "cp1256", "cp874"]
_TWO_BYTES = ["gbk", "cp932", "cp949", "cp950"]
_BLOCK = 2**24


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzip, and within the limit on size."""
    limits.check_limit(path, path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
    if not path.is_file() and not path.is_fifo():
        raise InputError(f"{path}: is a device. Give a file")
    with path.open("rb") as file:
        packed = file.peek(2)[:2] == b"\x1f\x8b"
        if path.is_file() and not packed:
            return path.read_bytes()  # reading on after the peek would copy it all once more
        # A small file must not unpack into gigabytes: no table shrinks a hundredfold.
        most = limits.MAX_FILE_BYTES
        if packed and path.is_file():
            most = min(most, _BLOCK + limits.MAX_PACKING * path.stat().st_size)
        stream, data = gzip.GzipFile(fileobj=file) if packed else file, bytearray()
        try:
            while block := stream.read(_BLOCK):
                data += block
                limits.check_limit(path, len(data), most, "bytes once unpacked")
        except (EOFError, zlib.error) as error:
            raise InputError(f"{path}: is a damaged gzip file. Download it again") from error
    return bytes(data)


def as_utf8(data: bytes, place: str, options: Options) -> bytes:
    """Text in any encoding as UTF-8, without byte-order marks or carriage returns."""
    wide = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not wide and data[:200].count(0) > len(data[:200]) / 3:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if wide:
        data = _recoded(data, wide, place)
    if b"\0" in data or re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise WrongKindError(
            f"{place}: is damaged, or is not text, a workbook, Parquet or HYDAT. Save it as CSV"
        )
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _from_code_page(data, place, options)
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _recoded(data: bytes, encoding: str, place: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise InputError(
            f"{place}: is not valid {encoding} text. Save it as UTF-8, or give its "
            f"{argument('encoding')}"
        ) from error


def _from_code_page(data: bytes, place: str, options: Options) -> bytes:
    """Guess the code page. Numbers read alike in all, so a wrong guess only garbles names."""
    if options.encoding:
        return _recoded(data, options.encoding, place)
    encoding = _likely_encoding(data[:_BLOCK])
    text = data.decode(encoding, "replace")
    if re.search("[^\x00-\x7f\xa0²³°µ]", text):
        how = "with its stray bytes replaced" if encoding == "utf-8" else f"as {encoding}"
        warn(
            f"{place}: is not valid UTF-8, and was read {how}. If names look wrong, give its "
            f"{argument('encoding')}"
        )
    return text.encode()


def _likely_encoding(data: bytes) -> str:
    foreign = re.findall(r"[^\x00-\x7f]", data.decode(errors="replace"))
    if foreign.count("\ufffd") < len(foreign) / 4:
        return "utf-8"
    # Western words have an accent here and there. Other scripts are all foreign letters.
    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", data)))[:2000]
    # The alphabets of one byte a letter lie in the top quarter of their code pages.
    alphabet = sum(min(word) >= 0xC0 for word in words) > 0.8 * len(words)
    best = from_bytes(
        b" ".join(words), cp_isolation=_ONE_BYTE + ([] if alphabet else _TWO_BYTES)
    ).best()
    return best.encoding if best else "cp1252"
