"""Reads a small text file in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from nsort_cli.core.errors import InputError, ResultsWarning

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The five bytes that Windows-1252 leaves out stay distinct, so that no two names become one.
WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))

_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽžŸ]"
_NOT_PUNCTUATION = "[^\x00-\x7f\xa0\xad«»“”„\u2018\u2019\u2013—…¡¿•]"
_SYMBOL = "[ƒ\u201a†‡\u02c6‰\u02dc¤¥¦¨¬¯±¶\xb8¹¼¾÷]"
# What other encodings look like when they are read as Windows-1252, and Western text does not.
NOT_WESTERN = re.compile(
    "[\x80-\x9f]"
    f"|{_NOT_PUNCTUATION}{{3}}|[^\x00-\x7f\xa0]{{4}}"
    f"|(?<![\\w°])(?!°|þ[áæóú]|Þ[áæóú]){_NOT_PUNCTUATION}{{2}}(?!\\w)"
    f"|{_LETTER}{_SYMBOL}|{_SYMBOL}{_LETTER}|{_LETTER}[£³¿¡]{_LETTER}|£[À-ÿ]"
    "|[a-zß-öø-ÿ][À-ÖØ-ÞŒŠŽŸ]"
)


class Decoded(NamedTuple):
    text: str
    guessed: list[str]  # the lines that were not UTF-8, and were read as Windows-1252

    def unlikely(self) -> str | None:
        """A guessed line that is no Western text, if a third or more of them are such."""
        odd = [line for line in self.guessed if NOT_WESTERN.search(line)]
        return odd[0] if odd and 3 * len(odd) >= len(self.guessed) else None

    def guess(self) -> str:
        example = self.unlikely() or self.guessed[0]
        return f"is not UTF-8, so it was read as Windows-1252, as in {example[:60]!r}"


def read_text(path: Path, most_bytes: int) -> str:
    decoded = decode(read_bytes(path, most_bytes), str(path))
    if decoded.guessed:
        advice = "If that is wrong, save it as UTF-8"
        warnings.warn(f"{path} {decoded.guess()}. {advice}", ResultsWarning, stacklevel=2)
    return decoded.text


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {most_bytes:,} bytes")
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> Decoded:
    """Without an encoding, a file that is not UTF-16 or UTF-32 is decoded line by line."""
    encoding = encoding or _wide_encoding(data)
    try:
        if encoding:
            text, guessed = data.decode(encoding), list[str]()
            text.encode()  # some codecs let half of a surrogate pair through
        else:
            text, guessed = _decode_lines(data)
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        raise InputError(f"{source}: not readable as {encoding} text ({reason})") from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, guessed)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1 and data[2:4].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _decode_lines(data: bytes) -> Decoded:
    """Files that were joined end to end may differ in their encodings."""
    lines, guessed = [], []
    for line in data.splitlines(keepends=True):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("latin-1").translate(WINDOWS_1252))
            guessed.append(lines[-1].strip("\r\n"))
    return Decoded("".join(lines), guessed)
