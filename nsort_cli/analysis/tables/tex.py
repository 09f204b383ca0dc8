"""Text and numbers in TeX that needs no package, and how wide they come out."""

import re
import unicodedata
import warnings
from decimal import Decimal
from math import inf

from nsort_cli.analysis.tables.sheet import MATH, with_thousands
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
FIGURE = re.compile(r"[-~<>\d.e±()\[\] ?*/]*\d[-\d.e±()\[\] ?*/~<>]*")


def text(words: str, math: bool = False, room: float = inf) -> str:
    """`math` lets $...$ through. A line may end inside a word that is wider than `room`."""
    parts = MATH.split(words) if math else [words]
    return "".join(
        _formula(part) if index % 2 else _plain(part, room) for index, part in enumerate(parts)
    )


def figure(cell: str) -> str:
    """A cell that is no name: numbers in math mode, small ones as powers of ten."""
    if not FIGURE.fullmatch(cell):
        return "--" if cell == "-" else text(cell)
    cell = _with_exponent(cell)
    spelt = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", with_thousands(cell, r"\,"))
    for old, new in (("±", r"\pm"), ("~", r"{\approx}"), ("<", "{<}"), (">", "{>}"), ("*", "^*")):
        spelt = spelt.replace(old, new)
    spelt = spelt.replace(" (", r"\ (").replace(" [", r"\ [").replace("..", r"\mbox{--}")
    return f"${spelt}$"


def text_width(words: str, math: bool = False) -> float:
    """In points at 10 pt; a little too much, never too little."""
    parts = MATH.split(words) if math else [words]
    return sum(
        _formula_width(part) if index % 2 else sum(map(_letter_width, LETTER.findall(part)))
        for index, part in enumerate(parts)
    )


def figure_width(cell: str) -> float:
    if not FIGURE.fullmatch(cell):
        return text_width(cell)
    cell = _with_exponent(cell)
    exponents = re.findall(r"e(-?)\+?0*(\d+)", cell)
    rest = re.sub(r"e[-+]?\d+", "", with_thousands(cell, ",")).replace("..", "0").replace("~", "=")
    powers = sum(18.5 + 6.3 * len(sign) + 4 * len(digits) for sign, digits in exponents)
    return powers + text_width(rest.replace(" ± ", "=0").replace("-", "="))


def _with_exponent(cell: str) -> str:
    return f"{Decimal(cell):e}" if re.fullmatch(r"0\.000\d*[1-9]\d*", cell) else cell


def _plain(words: str, room: float) -> str:
    spelt = []
    for word in re.split(r"(\s)", unicodedata.normalize("NFC", words)):
        letters = [_letter(letter) for letter in LETTER.findall(word)]
        spelt.append((r"\hspace{0pt}" if text_width(word) > room else "").join(letters))
    return re.sub(r"(?<!\{)(?<!\{-)(?<!\{--)-(?=-)|'(?='(?!\}))", r"\g<0>{}", "".join(spelt))


def _letter(letter: str) -> str:
    spelt = _known(letter)
    if spelt is not None:
        return spelt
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
    spelt = _known(base)
    for mark in marks:
        if spelt is None or (mark not in ACCENTS and _known(mark) is None):
            return None
        spelt = f"{ACCENTS[mark]}{{{spelt}}}" if mark in ACCENTS else f"{spelt}{_known(mark)}"
    return spelt


def _formula(formula: str) -> str:
    def spell(found: re.Match[str]) -> str:
        character = found[0]
        if character in IN_MATH:
            return f"{IN_MATH[character]} "
        return IN_TEXT[character] if character.isascii() else rf"\mbox{{{_letter(character)}}}"

    return re.sub(r"[^\x00-\x7f]|(?<!\\)[%&#]", spell, formula)


def _formula_width(formula: str) -> float:
    spelt = re.sub(r"\\(log|ln|exp|max|min|lim|sin|cos)", r"\1 ", formula)
    commands = re.findall(r"\\[a-zA-Z]+", spelt)
    rest = re.sub(r"\\[a-zA-Z]+|[$^_{} ]", "", spelt)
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
