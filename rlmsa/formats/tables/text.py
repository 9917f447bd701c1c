"""Bytes to text, however the file was saved."""

import codecs
import re

from rlmsa.problem.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COMMON_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949"]


def marked_codec(data: bytes) -> str | None:
    """The encoding that a file's first bytes give away."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return marked


def decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """The file's text. A code page is not marked in a file, so a guess at one goes in `notes`."""
    marked = marked_codec(data)
    try:
        return data.decode(marked or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if marked:
            raise _undecodable(name, data, error, marked) from None
    codec = encoding or _guess(data, name)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"unknown encoding {codec!r}. Try cp1252, cp1251 or gb18030.") from None
    except UnicodeDecodeError as error:
        raise _undecodable(name, data, error, codec) from None
    if encoding is None:
        sample = re.search(r"\w*[^\x00-\x7f]+\w*", text)
        notes.append(
            f"{name} is not UTF-8 and was read as {codec}, which gives "
            f"{sample[0][:30] if sample else ''!r}. If that is wrong, pass --encoding."
        )
    return text


def _guess(data: bytes, name: str) -> str:
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]", data) and _has_utf8_line(data):
        raise InputError(f"{name}: mixes UTF-8 with another encoding. Save all of it as UTF-8.")
    runs = re.findall(rb"[\x80-\xff]+", data[:1_000_000])
    # Western names have an accent here and there; other scripts have whole words of high bytes.
    if sum(map(len, runs)) < 1.5 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data[:1_000_000], cp_isolation=[*_COMMON_PAGES, "cp1252"]).best()
    if best is None:
        raise InputError(f"{name}: cannot tell its encoding. Save it as UTF-8, or pass --encoding.")
    return best.encoding


def _has_utf8_line(data: bytes) -> bool:
    lines = [line for line in data[:1_000_000].splitlines() if not line.isascii()]
    valid = sum("\ufffd" not in line.decode("utf-8", "replace") for line in lines)
    return valid > len(lines) / 2


def _undecodable(name: str, data: bytes, error: UnicodeDecodeError, codec: str) -> InputError:
    row = data.count(b"\n", 0, error.start) + 1
    return InputError(f"{name}, row {row}: this is not {codec} text. Save the file as UTF-8.")
