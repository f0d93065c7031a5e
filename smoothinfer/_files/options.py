"""The options of `read_table`, checked."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from smoothinfer._checks import check_choice, check_flag, check_integer
from smoothinfer._files.decoding import check_encoding
from smoothinfer._files.notation import COMMA, POINT
from smoothinfer.errors import OptionError

_MISSING = frozenset({"", "NA", "<NA>"})


def _words(argument: str, given: Any) -> list[str]:
    items = (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if not all(isinstance(item, str | int | float) for item in items):
        raise OptionError(f"{argument} must be a string or a list of strings, not {given!r}.")
    return [str(item).strip() for item in items]


def _skipped(skip: Any) -> Collection[int]:
    if skip is None:
        return ()
    if isinstance(skip, Iterable) and not isinstance(skip, str):
        return {check_integer("Each line in skip", line, 1) for line in skip}
    return range(1, 1 + check_integer("skip", skip, 0))


@dataclass(frozen=True)
class Reading:
    """How a file is to be read. Its methods write advice, which keeps what was given, so that it can be followed."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: Collection[int] = ()
    header: bool | None = None
    row_names: bool | None = None
    na: Collection[str] = ()
    text: Collection[str] = ()
    sheet: str | int | None = None
    name: str | None = None
    labels: bool | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Reading":
        check_choice("decimal", given.get("decimal"), (".", ",", None))
        check_encoding(given.get("encoding"))
        sep = given.get("sep")
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep.isalnum() or sep in '"\n\r\0'):
            raise OptionError(f"sep must be one character, such as ',', ';', '\\t' or ' ' for any spaces, not {sep!r}.")
        if not isinstance(given.get("name"), str | None):
            raise OptionError(f"name must be a string, not {given['name']!r}.")
        flags = [flag for flag in ("header", "row_names", "labels") if given.get(flag) is not None]
        checked: dict[str, Any] = {flag: check_flag(flag, given[flag]) for flag in flags}
        checked |= {option: _words(option, given.get(option)) for option in ("na", "text")}
        checked["skip"] = _skipped(given.get("skip"))
        return cls(**(given | checked))

    @cached_property
    def missing(self) -> frozenset[str]:
        return _MISSING.union(self.na)

    @property
    def missing_numbers(self) -> list[float]:
        """The numbers in `na`, which mean missing however the file spells them."""
        numbers = [(COMMA if "," in word and not POINT.respell(word) else POINT).read(word) for word in self.na]
        return [number for number in numbers if number is not None]

    @property
    def starts_at_top(self) -> bool:
        """Whether the first row that is not skipped or empty is the table's own."""
        return isinstance(self.skip, range)

    def skipping(self, lines: Iterable[int]) -> str:
        return f"skip={sorted({*self.skip, *map(int, lines)})}"

    def starting_at(self, line: int) -> str:
        return self.skipping(range(1, line)) if any(other > line for other in self.skip) else f"skip={line - 1}"

    def as_missing(self, words: Iterable[str | float]) -> str:
        return f"na={[*self.na, *words]!r}"

    def as_text(self, name: str) -> str:
        return f"text={[*self.text, name]!r}"
