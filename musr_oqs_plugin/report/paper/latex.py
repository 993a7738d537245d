"""A result's tables as LaTeX."""

import re
from collections.abc import Sequence

from ...files import one_line
from ...fitting.result import Estimate
from ..cells import Label, PaperTable, with_error

_ESCAPES = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "[": "{[}",
        "]": "{]}",
    },
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': "''",
        "−": "$-$",
        "–": "--",
    },
    **{
        "µ": r"$\mu$",
        "μ": r"$\mu$",
        "χ": r"$\chi$",
        "Λ": r"$\Lambda$",
        "Δ": r"$\Delta$",
        "ν": r"$\nu$",
        "σ": r"$\sigma$",
        "²": "$^2$",
        "±": r"$\pm$",
        "°": r"$^\circ$",
    },
}
_UNITS = {"1/µs": r"$\mu$s$^{-1}$", "1/µs²": r"$\mu$s$^{-2}$", "cm²/s": r"cm$^2$s$^{-1}$"}


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(mark, mark) for mark in one_line(text))


def _label(label: Label) -> str:
    text = f"${label.symbol}$" if label.symbol else escaped(label.name)
    return f"{text} ({_UNITS.get(label.unit) or escaped(label.unit)})" if label.unit else text


def _number(text: str) -> str:
    powers = re.sub(r"e([-+]\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", text)
    return "$" + powers.replace("±", r"\pm") + "$"


def _cell(cell: Label | Estimate | str | None) -> str:
    if isinstance(cell, Label):
        return _label(cell)
    if not isinstance(cell, Estimate):
        return escaped(cell or "")
    if cell.undetermined and cell.upper_limit is not None:
        return _number(f"< {cell.upper_limit:.2g}")
    mark = " (fixed)" if cell.state == "fixed" else r"$^\dagger$" * cell.undetermined
    return _number(with_error(cell.value, cell.error)) + mark


def _tabular(table: PaperTable) -> str:
    head, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (table.header, *table.rows))
    begin = rf"\begin{{tabular}}{{l{'c' * (len(table.header) - 1)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}"])


def latex_table(heading: str, tables: Sequence[PaperTable]) -> str:
    body = "\n\n\\medskip\n".join(_tabular(table) for table in tables if table.rows)
    caption = escaped(" ".join([f"{heading}.", *(table.note for table in tables)]))
    caption = caption.replace(r"E\_a", r"$E_\mathrm{a}$")
    caption += r" $^\dagger$Not determined by the data." * (r"\dagger" in body)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", body, r"\end{table}"]
    return "\n".join([*lines, ""])
