"""Turn a file's bytes into UTF-8 with one kind of line end and one spelling of each accent."""

import codecs
import math
import re
import unicodedata

import charset_normalizer
import numpy as np

from smoothinfer._checks import warn
from smoothinfer._files.source import Source
from smoothinfer.errors import OptionError

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]  # in order of preference
_FIRST_COMBINING = "\u0300".encode()[0]  # no character before this one is changed by normalising
_ADVICE = "Name its encoding, such as encoding='cp1252' (Western Europe), 'cp1250', 'cp1251', 'gbk' or 'cp932'."


def check_encoding(encoding: str | None) -> None:
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise OptionError(f"encoding={encoding!r} is not known. Try 'utf-8', 'utf-16' or 'cp1252'.") from None


def in_utf8(source: Source, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the text in UTF-8, as the parser takes it, and the name of the encoding that it had."""
    if encoding is not None:
        try:
            return content.decode(encoding).encode(), encoding
        except UnicodeError:
            raise source.error(f"its text is cut short, or is not in the encoding {encoding}. {_ADVICE}") from None
    # The library ranks readings by how much they look like prose, and so prefers "Â°C" to "°C" in a table.
    matches = charset_normalizer.from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    if not matches:
        raise source.error(f"it is not a text table in UTF-8, UTF-16, UTF-32 or cp1252. {_ADVICE}")
    match = min(matches, key=lambda match: _ENCODINGS.index(match.encoding))
    return content if match.encoding == "utf_8" else str(match).encode(), match.encoding


def warn_of_code_page(source: Source, example: str) -> None:
    """Name the encoding, which no file in a code page states."""
    warn(
        f"{source.name} is not UTF-8, and was read in the Western Windows code page: {example}. "
        "If that is right, pass encoding='cp1252'. If not, name another, such as 'cp1250' or 'cp1251'."
    )


def normalised(content: bytes) -> bytes:
    """Compose accents, and remove the marks that no editor shows."""
    content = content.removeprefix(codecs.BOM_UTF8)
    if b"\r" in content:
        content = re.sub(rb"(?<!\r)\r++\n", b"\n", content) if b"\r\r" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    if b"\0" in content:
        content = content.replace(b"\0", b"")
    if np.frombuffer(content, np.uint8).max(initial=0) < _FIRST_COMBINING:
        return content
    return unicodedata.normalize("NFC", content.decode().replace("\ufeff", "").replace("\u200b", "")).encode()
