"""The LaTeX of our symbols and formulas, as MathML for a browser and as plain text."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

_NAMES = (
    "alpha beta gamma delta epsilon eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi "
    "omega Gamma Delta Theta Lambda Sigma Phi Omega"
)
GREEK = dict(zip(_NAMES.split(), "αβγδεηθκλµνξπρστφχψωΓΔΘΛΣΦΩ", strict=True))

_SIGNS = {"-": "−", r"\times": "×", r"\pm": "±", r"\parallel": "∥", r"\perp": "⊥", "'": "′"}
_BINARY = ("+", "−", "=", "×", "±")
_TOKEN = re.compile(r"\\mathrm\{(?:\\_|\w)*\}|\\[a-zA-Z]+|\\.|\d+(?:\.\d+)?|\S")


@dataclass(frozen=True)
class _Piece:
    """A part of a formula. One that is `compound` needs brackets to stand beside a slash."""

    html: str
    text: str
    compound: bool = False

    @property
    def bracketed(self) -> str:
        return f"({self.text})" if self.compound else self.text


def _joined(pieces: Sequence[_Piece]) -> _Piece:
    depth, compound = 0, False
    for piece in pieces:
        depth += (piece.text == "(") - (piece.text == ")")
        compound |= not depth and (piece.compound or piece.text.strip() in ("", *_BINARY))
    html = "".join(piece.html for piece in pieces)
    return _Piece(f"<mrow>{html}</mrow>", "".join(piece.text for piece in pieces), compound)


def _fraction(above: _Piece, below: _Piece) -> _Piece:
    return _Piece(
        f"<mfrac>{above.html}{below.html}</mfrac>", f"{above.bracketed}/{below.bracketed}", True
    )


def _sign(sign: str, leading: bool) -> _Piece:
    """A sign that stands between two things has blanks around it."""
    if sign in _BINARY and not leading:
        return _Piece(f'<mo form="infix">{sign}</mo>', f" {sign} ")
    spacing = "" if sign in ",;" else ' lspace="0" rspace="0"'
    return _Piece(f'<mo stretchy="false"{spacing}>{escape(sign)}</mo>', sign + " " * (sign in ",;"))


def _atom(tokens: deque[str], leading: bool = True) -> _Piece:
    token = tokens.popleft() if tokens else " "
    if token == "{":
        return _joined(_row(tokens))
    if token == r"\frac":
        return _fraction(_atom(tokens), _atom(tokens))
    if token == r"\sqrt":
        inner = _atom(tokens)
        return _Piece(f"<msqrt>{inner.html}</msqrt>", f"√{inner.bracketed}")
    if token == r"\left":
        opening, inner, closing = tokens.popleft(), _joined(_row(tokens)), tokens.popleft()
        html = f"<mrow><mo>{opening}</mo>{inner.html}<mo>{closing}</mo></mrow>"
        return _Piece(html, f"{opening}{inner.text}{closing}")
    if token in (r"\,", "\\ "):
        return _Piece('<mspace width="0.2em"></mspace>', " ")
    if token == r"\mathrm":
        return _atom(tokens)
    if token[0].isdigit():
        return _Piece(f"<mn>{token}</mn>", token)
    if token in _SIGNS or not (token.isalpha() or token.startswith("\\")):
        return _sign(_SIGNS.get(token, token), leading)
    word = token.removeprefix(r"\mathrm{").removesuffix("}").replace("\\", "")
    letter = GREEK.get(word, word) if not token.endswith("}") else word
    upright = token.endswith("}") or (word in GREEK and word[0].isupper())
    return _Piece(f"""<mi{' mathvariant="normal"' * upright}>{escape(letter)}</mi>""", letter)


def _with_scripts(base: _Piece, tokens: deque[str]) -> _Piece:
    while tokens and tokens[0] in "_^":
        mark, script = tokens.popleft(), _atom(tokens)
        tag, text = "msub", "_" + script.text.replace(" ", "")
        if mark == "^":
            tag, text = "msup", "²" if script.text == "2" else f"^{script.bracketed}"
        base = _Piece(f"<{tag}>{base.html}{script.html}</{tag}>", base.text + text)
    return base


def _row(tokens: deque[str]) -> list[_Piece]:
    """Read up to the end of a group, and take the mark that ends it."""
    pieces: list[_Piece] = []
    while tokens and tokens[0] not in ("}", r"\right"):
        leading = not pieces or pieces[-1].text.strip() in ("(", "=", ",")
        piece = _with_scripts(_atom(tokens, leading), tokens)
        if piece.compound and tokens and tokens[0] == r"\,":
            piece = _Piece(piece.html, piece.bracketed)
        pieces.append(piece)
    if tokens:
        tokens.popleft()
    return pieces


def as_plain_text(latex: str) -> str:
    return _joined(_row(deque(_TOKEN.findall(latex)))).text


def as_mathml(latex: str) -> str:
    """A browser breaks no line within one element, so each term of a sum gets its own."""
    terms = [""]
    for piece in _row(deque(_TOKEN.findall(latex))):
        terms[-1] += piece.html
        if piece.text in (" + ", " − ", " "):
            terms.append("")
    return "<wbr>".join(f'<math displaystyle="true">{term}</math>' for term in terms)
