"""Text and numbers in TeX that needs no package, and how wide they come out."""

import re
import unicodedata
import warnings
from decimal import Decimal
from itertools import groupby, pairwise
from math import inf

from nsort_cli.analysis.tables import cells
from nsort_cli.analysis.tables.cells import MATH, Exponent, Number, Piece, Symbol, TableCell, spelt
from nsort_cli.core.errors import ResultsWarning


def _pairs(characters: str, commands: str) -> dict[str, str]:
    return dict(zip(characters, commands.split(), strict=True))


# ruff: noqa: RUF001 (look-alike characters are the subject of these tables)
IN_MATH = (
    _pairs(
        "αβγδεϵζηθϑικλμµνξοπϖρϱσςτυφϕχψω",
        r"""\alpha \beta \gamma \delta \varepsilon \epsilon \zeta \eta \theta \vartheta \iota \kappa
        \lambda \mu \mu \nu \xi o \pi \varpi \rho \varrho \sigma \varsigma \tau \upsilon \varphi
        \phi \chi \psi \omega""",
    )
    | _pairs(
        "ΓΔΘΛΞΠΣΥΦΨΩ", r"\Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega"
    )
    | _pairs(
        "±∓×÷·⋅−≤≥≠≈∼≃≡≪≫∝∞√∂∇∈∉∩∪⊂⊆∅∀∃¬∧∨→←↔⇒⇔↑↓⌈⌉⌊⌋⟨⟩ℓ∑∏•★∗†‡°′∆",
        r"""\pm \mp \times \div \cdot \cdot - \leq \geq \neq \approx \sim \simeq \equiv \ll \gg
        \propto \infty \surd \partial \nabla \in \notin \cap \cup \subset \subseteq \emptyset
        \forall \exists \neg \wedge \vee \rightarrow \leftarrow \leftrightarrow \Rightarrow
        \Leftrightarrow \uparrow \downarrow \lceil \rceil \lfloor \rfloor \langle \rangle \ell
        \Sigma \Pi \bullet \star \ast \dagger \ddagger {}^\circ {}' \Delta""",
    )
    | {each: f"{{}}^{{{as_}}}" for each, as_ in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "0123456789+-n", strict=True)}
    | {each: f"{{}}_{digit}" for digit, each in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
IN_TEXT = (
    {character: "\\" + character for character in "&%$#_{}"}
    # After a line break, LaTeX would read [ and * as arguments.
    | _pairs("[]*", "{[} {]} {*}")
    | _pairs("\\~^", r"\textbackslash{} \textasciitilde{} \textasciicircum{}")
    | _pairs('<>|`"', r"\textless{} \textgreater{} \textbar{} \`{} \texttt{\char34}")
    | _pairs("ßæÆœŒøØłŁı", r"\ss{} \ae{} \AE{} \oe{} \OE{} \o{} \O{} \l{} \L{} \i{}")
    | _pairs("–—‐‑‘’“”…⁄¡¿", r"{--} {---} - - {`} {'} {``} {''} \dots{} / {!`} {?`}")
    | _pairs("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "A B E Z H I K M N O P T X")
    | _pairs("§©£€", r"\S{} \copyright{} \pounds{} \texteuro{}")
)
ACCENTS = _pairs(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
    r"""\` \' \^ \~ \= \u \. \" \r \H \v \d \c""",
)
# Computer Modern at 10 pt, in points and rounded up.
WIDTHS = {
    character: width
    for characters, width in (
        ("il.,:;!'[]|`", 2.8),
        ("fj -", 3.4),
        ("rstI()", 4.0),
        ("cez", 4.5),
        ("0123456789ago$/*?{}~^\\_", 5.0),
        ('bdhknpquvxyJS"', 5.6),
        ("ABCDEFHLNPRTUVXYZw", 7.5),
        ("GKOQ&+=<>@", 7.9),
        ("m%#M", 9.2),
    )
    for character in characters
}
WIDEST = 10.3
LETTER = re.compile(r".[\u0300-\u036f]*")  # with its accents


def text(words: str, math: bool = False, room: float = inf) -> str:
    """`math` lets $...$ through. A line may end inside a word that is wider than `room`."""
    parts = MATH.split(words) if math else [words]
    return "".join(
        _formula(part) if index % 2 else _plain(part, room) for index, part in enumerate(parts)
    )


def figure(cell: TableCell) -> str:
    """A cell without words: numbers in math mode, small ones as powers of ten."""
    if not _has_number(cell):
        return "--" if cell == cells.NOTHING else text(spelt(cell))
    return _in_math(_with_exponent(cell))


def sentence(pieces: TableCell, room: float) -> str:
    runs = groupby(pieces, key=lambda piece: isinstance(piece, str))
    return "".join(
        text(spelt(tuple(run)), room=room) if is_words else _in_math(tuple(run))
        for is_words, run in runs
    )


def text_width(words: str, math: bool = False) -> float:
    """In points at 10 pt; a little too much, never too little."""
    parts = MATH.split(words) if math else [words]
    return sum(
        _formula_width(part) if index % 2 else sum(map(_letter_width, LETTER.findall(part)))
        for index, part in enumerate(parts)
    )


def figure_width(cell: TableCell) -> float:
    if not _has_number(cell):
        return text_width(spelt(cell))
    return sum(map(_piece_width, _with_exponent(cell)))


def _has_number(cell: TableCell) -> bool:
    return Number in map(type, cell)


def _with_exponent(cell: TableCell) -> TableCell:
    match cell:
        case (Number(digits),) if 0 < Decimal(digits) < Decimal("0.001"):
            return cells.number(f"{Decimal(digits):e}")
    return cell


def _in_math(pieces: TableCell) -> str:
    parts = []
    for before, piece in pairwise(("", *pieces)):
        if isinstance(piece, Number):
            parts.append(piece.grouped(r"\,"))
        elif isinstance(piece, Exponent):
            parts.append(rf"{{\times}}10^{{{int(piece.power)}}}")
        elif isinstance(piece, Symbol):
            second_superscript = piece == cells.INCOMPLETE and isinstance(before, Exponent)
            parts.append("{}" * second_superscript + piece.tex)
    return f"${''.join(parts)}$"


def _piece_width(piece: Piece) -> float:
    if isinstance(piece, Exponent):
        power = int(piece.power)
        return 18.5 + 6.3 * (power < 0) + 4 * len(str(abs(power)))
    if isinstance(piece, Number):
        return text_width(piece.grouped(",").replace("-", "="))
    return text_width(piece.as_wide_as if isinstance(piece, Symbol) else piece)


def _plain(words: str, room: float) -> str:
    written = []
    for word in re.split(r"(\s)", unicodedata.normalize("NFC", words)):
        letters = [_letter(letter) for letter in LETTER.findall(word)]
        written.append((r"\hspace{0pt}" if text_width(word) > room else "").join(letters))
    return re.sub(r"(?<!\{)(?<!\{-)(?<!\{--)-(?=-)|'(?='(?!\}))", r"\g<0>{}", "".join(written))


def _letter(letter: str) -> str:
    written = _known(letter)
    if written is not None:
        return written
    warnings.warn(
        "pdflatex has no glyph for some characters of a label, so their code points stand in",
        ResultsWarning,
        stacklevel=2,
    )
    return "".join(f"{{[}}U+{ord(character):04X}{{]}}" for character in letter)


def _known(letter: str) -> str | None:
    """A character with its accents."""
    if letter in IN_TEXT or letter in IN_MATH:
        return IN_TEXT.get(letter) or f"${IN_MATH[letter]}$"
    if letter.isascii():
        return letter
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    if base + "".join(marks) == letter and not marks:
        return "" if unicodedata.category(base) in ("Cf", "Mn") else None
    written = _known(base)
    for mark in marks:
        if written is None or (mark not in ACCENTS and _known(mark) is None):
            return None
        written = f"{ACCENTS[mark]}{{{written}}}" if mark in ACCENTS else f"{written}{_known(mark)}"
    return written


def _formula(formula: str) -> str:
    def spell(found: re.Match[str]) -> str:
        character = found[0]
        if character in IN_MATH:
            return f"{IN_MATH[character]} "
        return IN_TEXT[character] if character.isascii() else rf"\mbox{{{_letter(character)}}}"

    return re.sub(r"[^\x00-\x7f]|(?<!\\)[%&#]", spell, formula)


def _formula_width(formula: str) -> float:
    written = re.sub(r"\\(log|ln|exp|max|min|lim|sin|cos)", r"\1 ", formula)
    commands = re.findall(r"\\[a-zA-Z]+", written)
    rest = re.sub(r"\\[a-zA-Z]+|[$^_{} ]", "", written)
    spaces = 5.6 * len(re.findall(r"[-+=<>]", rest))
    return 13.4 * len(commands) + spaces + 1.25 * text_width(rest.replace("-", "="))


def _letter_width(letter: str) -> float:
    if letter.isascii():
        return WIDTHS.get(letter, WIDEST)
    if letter in IN_MATH or letter in IN_TEXT:
        return WIDEST if letter != "…" else 13.4
    if _known(letter) is None:
        return 55.0 * len(letter)
    return WIDEST * len(unicodedata.normalize("NFKC", letter))
