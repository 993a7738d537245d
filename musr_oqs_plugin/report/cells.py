"""Tables, labels, and how numbers are written in them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..fitting.result import Estimate
from ..fitting.settings import base_name
from .mathematics import as_plain_text

_PLAIN_SYMBOL = re.compile(
    r"(?:\\(?:[Dd]elta|[Ll]ambda|[Gg]amma|[Ss]igma|[Oo]mega|[Tt]heta|[Pp]hi|alpha|beta|kappa|"
    r"epsilon|eta|rho|tau|nu|mu|xi|chi|mathrm|parallel|perp|ln)(?![a-zA-Z])|[A-Za-z0-9_^{} ,'])+"
)
SYMBOL = "symbol"
"""The heading of a column that the terminal leaves out."""

_DERIVED_SYMBOLS = {
    "delta_eff": r"\Delta_\mathrm{eff}",
    "D_300K": r"D_{300}",
    "rate_300K": r"\nu_{300}",
}


def usable_symbol(symbol: str) -> str:
    """Return a declared symbol, unless it is more than letters and indices. The amplitude gets an
    index, since A(t) is the whole asymmetry."""
    plain = _PLAIN_SYMBOL.fullmatch(symbol) and symbol.count("{") == symbol.count("}")
    return "" if not plain else r"A_\mathrm{s}" if symbol == "A" else symbol


class Typeset(str):
    """Text that the report and LaTeX set as mathematics."""

    latex: str

    @classmethod
    def of(cls, latex: str, text: str | None = None) -> "Typeset":
        """`text` is what the terminal shows. By default it is the same symbols in Unicode."""
        typeset = cls(as_plain_text(latex) if text is None else text)
        typeset.latex = latex
        return typeset


def _shows(cell: str) -> bool:
    return bool(cell) or isinstance(cell, Typeset)


@dataclass(frozen=True)
class Table:
    """A table of text. `notes` are sentences that go below it.

    detail: it is left out of the terminal's short form.
    first: it stands on the report's first screen.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()
    detail: bool = False
    first: bool = False

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(_shows(row[k]) for row in self.rows)]
        rows = [[row[k] for k in kept] for row in self.rows]
        return replace(self, header=[self.header[k] for k in kept], rows=rows)


@dataclass(frozen=True)
class Sheet:
    """Numbers in full, for a CSV file or a DataFrame."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, object]]) -> "Sheet":
        """Make a column for each name in the rows. A row that lacks one has None there."""
        header = [*dict.fromkeys(name for row in rows for name in row)]
        return cls(header, [[row.get(name) for name in header] for row in rows])


@dataclass(frozen=True)
class Label:
    """A quantity's name as text, its unit, and its symbol in LaTeX without dollars."""

    name: str
    unit: str = ""
    symbol: str = ""

    @classmethod
    def of(cls, name: str, estimate: Estimate) -> "Label":
        symbol = usable_symbol(estimate.symbol or _DERIVED_SYMBOLS.get(base_name(name), ""))
        if not symbol:
            return cls(name, estimate.unit)
        number = re.search(r"_(?:run|group)?(\d+)$", name)
        return cls(name, estimate.unit, f"{{{symbol}}}^{{({number[1]})}}" if number else symbol)

    def __str__(self) -> str:
        return labelled(self.name, self.unit)


TEMPERATURE, CHI2_NDF = Label("T", "K", "T"), Label("χ²/ndf", "", r"\chi^2/\mathrm{ndf}")


def label_of_axis(name: str, unit: str) -> Label:
    known = {"temperature": TEMPERATURE, "field": Label("field", "G", "B")}
    return known.get(name, Label(name, unit))


@dataclass(frozen=True)
class PaperTable:
    """A table to be typeset, whose cells keep their symbols and errors."""

    header: Sequence[Label | str]
    rows: Sequence[Sequence[Label | Estimate | str | None]]
    note: str = ""


def with_error(value: float, error: float) -> str:
    """Rounded to two digits of the error, in powers of ten where they are small or large."""
    if not error > 0:
        return f"{value:.7g}"
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -4 <= power < 6 else power
    digits = min(max(1 - math.floor(math.log10(float(f"{error:.1e}"))) + power, 0), 15)
    if error < 10.0 ** (power - 15) or power < -300:
        return f"{value:.15g} ± {error:.2g}"
    text = f"{value / 10.0**power:.{digits}f} ± {error / 10.0**power:.{digits}f}"
    return f"({text})e{power:+03d}" if power else text


def with_errors(value: float, error: float, above: float = 0.0) -> Typeset:
    """Write a value with its error, or with one for each side if that `above` is given."""
    text = with_error(value, error)
    if not above or "e" in text or "±" not in text:
        return Typeset.of(number_latex(text), text)
    middle, below = text.split(" ± ")
    upper = f"{above:.{len(below.partition('.')[2])}f}"
    return Typeset.of(f"{middle}^{{+{upper}}}_{{-{below}}}", f"{middle} +{upper}/−{below}")


def number_latex(text: str) -> str:
    powers = re.sub(r"e([-+]\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", text)
    return powers.replace("±", r"\pm")


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def estimate_text(estimate: Estimate | None) -> str:
    """Write an estimate for a table that has no room for remarks."""
    if estimate is None:
        return ""
    return with_error(estimate.value, estimate.error) + " ?" * estimate.undetermined
