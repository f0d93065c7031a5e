"""Turn a file's bytes into text with one kind of line end and one spelling of each accent."""

import codecs
import re
import unicodedata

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
    sample = text[:_SAMPLE]
    if len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", sample)) > len(sample) / 50:
        raise source.error("it is not a text table, a workbook, a Parquet file or an R file.")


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
        text = re.sub(r"\r+\n|\r", "\n", text)
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\ufeff", "").replace("\u200b", ""))


def decode(source: Source, encoding: str | None) -> str:
    encoding = _declared(source.content) if encoding is None else encoding
    text = _decode_unmarked(source) if encoding is None else _decode_as(source, encoding)
    _check_is_text(source, text)
    if text.endswith("\0" * 64):
        raise source.error("it ends in zero bytes, as an unfinished copy does. Save or copy it again.")
    return normalised(text).removesuffix("\x1a")  # the end-of-file mark of DOS
