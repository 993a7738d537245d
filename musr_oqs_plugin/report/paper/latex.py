"""A result's tables and Methods as LaTeX."""

import re
from collections.abc import Sequence

from ...files import one_line
from ...fitting.result import Estimate
from ..cells import Label, PaperTable, Typeset, number_latex, with_error
from ..mathematics import GREEK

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
        **{letter: f"$\\{name}$" for name, letter in GREEK.items()},
        "μ": r"$\mu$",
        "²": "$^2$",
        "½": "$1/2$",
        "×": r"$\times$",
        "Å": r"\AA{}",
        "…": r"\ldots{}",
        "±": r"$\pm$",
        "°": r"$^\circ$",
    },
}
_LETTER = f"A-Za-z{''.join(GREEK.values())}"
_INDEXED = re.compile(rf"(?<![\w.])([{_LETTER}])_([{_LETTER}0-9]+(?:,[{_LETTER}0-9]+)*)(?!\w|\.\w)")
_UNITS = {"1/µs": r"$\mu$s$^{-1}$", "1/µs²": r"$\mu$s$^{-2}$", "cm²/s": r"cm$^2$s$^{-1}$"}


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(mark, mark) for mark in text)


def escaped(text: str) -> str:
    return _escaped(one_line(text))


def prose(text: str) -> str:
    """Escape a sentence, and set a letter with an index, such as E_a, and a power of ten as
    mathematics."""

    def letters(word: str, plain: str) -> str:
        runs = re.findall("[A-Za-z]+|.", word)
        return "".join(
            plain.format(run)
            if run.isalpha() and run.isascii()
            else _ESCAPES.get(run, run).strip("$")
            for run in runs
        )

    parts = _INDEXED.split(one_line(text))
    found = [_escaped(parts[0])]
    for letter, index, rest in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        found += ["$", letters(letter, "{}"), "_{", letters(index, r"\mathrm{{{}}}"), "}$"]
        found.append(_escaped(rest))
    text = re.sub(r"(?<=[\d)])e([-+]\d+)\b", lambda e: f"${number_latex(e[0])}$", "".join(found))
    return re.sub(r"(?<!\\)\$\$", " ", text)


def latex_methods(blocks: Sequence[str]) -> str:
    """Write paragraphs, and equations that belong to the paragraph before them."""
    text = ""
    for k, block in enumerate(blocks):
        if isinstance(block, Typeset):
            text += f"\\begin{{equation}}\n{block.latex}\n\\end{{equation}}\n"
        else:
            goes_on = not k or isinstance(blocks[k - 1], Typeset)
            text += "\n" * (not goes_on) + prose(block) + "\n"
    return text


def _label(label: Label) -> str:
    text = f"${label.symbol}$" if label.symbol else escaped(label.name)
    return f"{text} ({_UNITS.get(label.unit) or escaped(label.unit)})" if label.unit else text


def _number(text: str) -> str:
    return f"${number_latex(text)}$"


def _cell(cell: Label | Estimate | str | None) -> str:
    if isinstance(cell, Label):
        return _label(cell)
    if isinstance(cell, Typeset):
        return f"${cell.latex}$"
    if not isinstance(cell, Estimate):
        return prose(cell or "")
    if cell.undetermined and cell.upper_limit is not None:
        return _number(f"< {cell.upper_limit:.2g}")
    mark = " (fixed)" if cell.state == "fixed" else r"$^\dagger$" * cell.undetermined
    return _number(with_error(cell.value, cell.error)) + mark


def _tabular(table: PaperTable) -> str:
    head, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (table.header, *table.rows))
    columns = ["p{0.45\\linewidth}" if each == "meaning" else "c" for each in table.header[1:]]
    begin = rf"\begin{{tabular}}{{l{''.join(columns)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}"])


def latex_table(caption: str, tables: Sequence[PaperTable]) -> str:
    body = "\n\n\\medskip\n".join(_tabular(table) for table in tables if table.rows)
    caption = prose(" ".join(filter(None, [caption, *(table.note for table in tables)])))
    caption += r" $^\dagger$Not determined by the data." * (r"\dagger" in body)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", body, r"\end{table}"]
    return "\n".join([*lines, ""])
