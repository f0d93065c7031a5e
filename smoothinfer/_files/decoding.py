"""Turn a file's bytes into text with one kind of line end and one spelling of each accent."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

from smoothinfer._checks import warn
from smoothinfer._files.source import Source
from smoothinfer.errors import OptionError

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 4096
_BLOCK = 1 << 18
_ADVICE = "Name its encoding, such as encoding='cp1252' (Western Europe), 'cp1250', 'cp1251', 'gbk' or 'cp932'."


def _declared(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives, or that UTF-16's alternate zero bytes betray."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _check_is_text(source: Source, text: str) -> None:
    for sample in (text[:_SAMPLE], text[-_SAMPLE:]):  # some binary formats open with a long description
        sample = sample.rstrip("\0")
        if len(re.findall(r"[\0-\x08\x0e-\x19\x1c-\x1f]", sample)) > 1 + len(sample) / 50:
            raise source.error("it is not a text table, nor in a binary format that is read. Save the table as CSV.")


def _decode_as(source: Source, encoding: str) -> str:
    try:
        return source.content.decode(encoding)
    except UnicodeDecodeError as error:
        if error.reason in ("truncated data", "unexpected end of data"):
            raise source.error("it is cut short in the middle of a character. Save or copy it again.") from None
        line = source.content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise source.error(f"line {line:,} is not in the encoding {encoding}. {_ADVICE}") from None
    except (LookupError, TypeError, ValueError):
        raise OptionError(f"encoding={encoding!r} is not known. Try 'utf-8', 'utf-16' or 'cp1252'.") from None


def _decode_unmarked(source: Source) -> str:
    """Read UTF-8, or else the commonest code page. No file says which code page it is in."""
    content = source.content
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    legible = content.decode("utf-8", "ignore")
    _check_is_text(source, legible)
    if not legible.isascii():  # partly UTF-8, so that any code page would garble the rest
        return _decode_as(source, "utf-8")
    text = _decode_as(source, "cp1252")
    line = text.count("\n", 0, start) + 1
    word = re.split(r'[\s,;"]', text[max(start - 20, 0) : start])[-1] + re.split(r'[\s,;"]', text[start:][:20])[0]
    warn(
        f"{source.name} is not UTF-8, and was read in the Western Windows code page: line {line:,} has {word!r}. "
        "If that is right, pass encoding='cp1252'. If not, name another, such as 'cp1250' or 'cp1251'."
    )
    return text


def normalised(text: str) -> str:
    """Compose accents, and remove the marks that no editor shows."""
    if "\r" in text:
        text = re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\ufeff", "").replace("\u200b", ""))


def _decode(source: Source, encoding: str | None) -> str:
    encoding = _declared(source.content) if encoding is None else encoding
    text = _decode_unmarked(source) if encoding is None else _decode_as(source, encoding)
    _check_is_text(source, text)
    if text.endswith("\0" * 64):
        raise source.error("it ends in zero bytes, as an unfinished copy does. Save or copy it again.")
    return normalised(text).removesuffix("\x1a")  # the end-of-file mark of DOS


def blocks_of(stream: IO[bytes], size: int = _BLOCK) -> Iterator[bytes]:
    """Yield the rest of a stream in large pieces, each of whole lines."""
    while True:
        start = stream.tell()
        length = stream.seek(size, io.SEEK_CUR) + len(stream.readline()) - start  # found first, to spare a copy
        stream.seek(start)
        if not (block := stream.read(length)):
            return
        yield block


def _is_tidy(block: bytes) -> bool:
    if b"\0" in block or b"\x1a" in block:
        return False
    try:
        text = "" if block.isascii() else block.decode()
    except UnicodeDecodeError:
        return False
    return unicodedata.is_normalized("NFC", text) and "\ufeff" not in text and "\u200b" not in text


def _needs_no_change(source: Source) -> bool:
    with source.open() as stream:
        start = stream.read(_SAMPLE)
        if re.search(rb"[\0-\x08\x0e-\x1f]|\r[^\n]", start):
            return False
        stream.seek(len(codecs.BOM_UTF8) * start.startswith(codecs.BOM_UTF8))
        while block := stream.read(_BLOCK):
            if not _is_tidy(block if block.isascii() else block + stream.readline()):
                return False
    return True


def in_utf8(source: Source, encoding: str | None) -> Source:
    """Return the same text in UTF-8. Tidy text is left where it is, and so may keep its byte-order mark and CRs."""
    if encoding in (None, "utf-8") and _needs_no_change(source):
        return source
    return replace(source, held=_decode(source, encoding).encode(errors="replace"))
