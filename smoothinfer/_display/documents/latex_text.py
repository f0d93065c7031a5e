"""Write any text so that pdflatex prints it, with no package and LaTeX's default fonts.

Those fonts have ASCII and accents, and in mathematics the Greek letters and many signs. A character that they lack is
left to an engine or a package that knows it, and otherwise prints as its code point.
"""

import re
import unicodedata

from smoothinfer._display.text import one_line

FALLBACK = (
    r"\providecommand{\charorcode}[2]{\ifdefined\Umathchar#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[U+#2]}\fi\fi}"
)


def _paired(characters: str, commands: str, form: str) -> dict[str, str]:
    return {character: form % name for character, name in zip(characters, commands.split(), strict=True)}


_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau upsilon "
    "varphi chi psi omega epsilon vartheta phi varpi varrho mu Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
    "Omega Delta"
)
_SIGNS = (
    "leq geq leq geq neq approx sim simeq equiv ll gg propto pm mp times div cdot cdot cdot ast circ bullet infty "
    "partial nabla surd sum prod int in notin subset supset subseteq supseteq cap cup wedge vee neg forall exists "
    "emptyset perp parallel mid leftarrow rightarrow uparrow downarrow leftrightarrow Leftarrow Rightarrow "
    "Leftrightarrow langle rangle ell hbar dagger ddagger oplus otimes star mathsection mathparagraph"
)
_SPELLINGS = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]"}
    | _paired("\\~^`", "backslash asciitilde asciicircum asciigrave", r"\text%s{}")
    | _paired("<>|–—‘’“”…¡¿", "less greater bar endash emdash quoteleft quoteright quotedblleft quotedblright "
              "ellipsis exclamdown questiondown", r"\text%s{}")
    | _paired("ßæÆœŒøØłŁıȷ£", "ss ae AE oe OE o O l L i j pounds", r"\%s{}")
    | _paired("αβγδεζηθικλμνξπρςστυφχψωϵϑϕϖϱµΓΔΘΛΞΠΣΥΦΨΩ∆", _GREEK, r"$\%s$")
    | _paired("≤≥⩽⩾≠≈∼≃≡≪≫∝±∓×÷·⋅∙∗∘•∞∂∇√∑∏∫∈∉⊂⊃⊆⊇∩∪∧∨¬∀∃∅⊥∥∣←→↑↓↔⇐⇒⇔⟨⟩ℓℏ†‡⊕⊗⋆§¶", _SIGNS, r"$\%s$")
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‐‑⁄∕", "ABEZHIKMNOPTXo--//", strict=True))
    | {'"': r'\texttt{"}', "−": "$-$", "°": r"$^\circ$", "′": "$'$", "″": "$''$", "\xa0": "~"}
)  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c", "`'^~=u.\"rHv", strict=True))
_BELOW = {"\u0323": "d", "\u0327": "c", "\u0326": "textcommabelow", "\u0331": "b"}
_MATH_ACCENTS = dict(
    zip(
        "`'^~=u.\"rv",
        ["grave", "acute", "hat", "tilde", "bar", "breve", "dot", "ddot", "mathring", "check"],
        strict=True,
    )
)
_OGONEK = "\u0328"
_IN_T1 = "ðÐþÞđĐŋŊ«»‹›„‚"  # LaTeX knows these, but stops at them in its default encoding
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def _in_t1(text: str) -> str:
    return rf"{{\fontencoding{{T1}}\selectfont {text}}}"


def _accented(base: str, mark: str) -> str | None:
    if mark == _OGONEK:
        return _in_t1(rf"\k{{{base}}}")
    if base.startswith("$") and _ACCENTS.get(mark) in _MATH_ACCENTS:
        return rf"$\{_MATH_ACCENTS[_ACCENTS[mark]]}{{{base.strip('$')}}}$"
    if mark in _ACCENTS and base in ("i", "j"):
        base = f"\\{base}"  # without its dot
    command = (_ACCENTS | _BELOW).get(mark)
    return command and rf"\{command}{{{base}}}"


def _spelled(character: str) -> str | None:
    if character in _SPELLINGS or character.isascii():
        return _SPELLINGS.get(character, character)
    if character in _IN_T1:
        return _in_t1(character)
    if unicodedata.category(character) == "Cf":
        return ""  # a joiner or a soft hyphen, which has no shape
    if not (decomposition := unicodedata.decomposition(character).split()):
        return None
    parts = "".join(chr(int(code, 16)) for code in decomposition if code[0] != "<")
    spelled: str | None = ""
    for part in parts:
        if unicodedata.combining(part):
            spelled = spelled and _accented(spelled, part)
        elif spelled is None or (more := _spelled(part)) is None:
            return None
        else:
            spelled += more
    return rf"\{_SCRIPTS[decomposition[0]]}{{{spelled}}}" if spelled and decomposition[0] in _SCRIPTS else spelled


def latex_text(text: str) -> str:
    """Escape text. The result needs the line `FALLBACK` before it if it calls the command defined there."""
    pieces: list[str] = []
    for character in unicodedata.normalize("NFC", one_line(text)):
        if pieces and unicodedata.combining(character) and (accented := _accented(pieces[-1], character)):
            pieces[-1] = accented
        elif (spelled := _spelled(character)) is not None:
            pieces.append(spelled)
        else:
            pieces.append(rf"\charorcode{{{character}}}{{{ord(character):04X}}}")
    # Braces keep two dashes apart, and a star from being read as an argument of the line break before it.
    return re.sub(r"-(?=-)|^ *\*", r"{\g<0>}", "".join(pieces))
