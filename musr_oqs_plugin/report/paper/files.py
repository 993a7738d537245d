"""The text files for a paper: Methods, the table of parameters, and the references."""

from collections.abc import Sequence
from typing import Any

from ...files import one_line
from ..cells import Typeset
from ..presentation import Presentation
from .citations import bibliography
from .latex import latex_methods, latex_table


def _plain_methods(blocks: Sequence[str]) -> str:
    """Set each equation in from the margin, and neighbouring ones without a gap."""
    text = ""
    for k, block in enumerate(blocks):
        is_equation = isinstance(block, Typeset)
        close = not k or (is_equation and isinstance(blocks[k - 1], Typeset))
        text += "\n" * (not close) + "    " * is_equation + one_line(block) + "\n"
    return text


def table_for_paper(shown: Presentation[Any]) -> dict[str, str | bytes]:
    return {"parameters.tex": latex_table(shown.caption(), shown.paper_tables())}


def paper_files(shown: Presentation[Any]) -> dict[str, str | bytes]:
    methods = shown.methods()
    return {
        "references.bib": bibliography(shown.result),
        "methods.txt": _plain_methods(methods),
        "methods.tex": latex_methods(methods),
        **table_for_paper(shown),
    }
