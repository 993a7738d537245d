"""A view that is computed beside the page, so that a later action can overtake it."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from html import escape
from typing import Any

from ..errors import InputError
from ..progress import listening
from .chart import Picture

WORKING = "Working… You can go on meanwhile."
_PATIENCE = 0.3  # seconds, within which a view takes the place of the one before without a word


class _OvertakenError(Exception):
    pass


def as_html(parts: Sequence[str]) -> str:
    return "".join(
        part if isinstance(part, Picture) else f'<p style="max-width:50rem">{escape(part)}</p>'
        for part in parts
    )


def show(marimo: Any, view: Callable[[], Sequence[str]]) -> None:
    """Make a view the output of the cell that is running. The cell ends after a moment at most,
    and marimo tells the view's thread when the cell runs again."""
    lock, done = threading.Lock(), threading.Event()

    def give_up_if_overtaken(_: str = "") -> None:
        if marimo.current_thread().should_exit:
            raise _OvertakenError

    def work() -> None:
        with suppress(_OvertakenError), listening(give_up_if_overtaken):
            parts: Sequence[str] = ["This view could not be computed. Try other values."]
            try:
                parts = view()
            except InputError as error:
                parts = [str(error)]
            finally:
                with lock:
                    give_up_if_overtaken()
                    marimo.output.replace(marimo.Html(as_html(parts)))
                    done.set()

    marimo.Thread(target=work, daemon=True).start()
    done.wait(_PATIENCE)
    with lock:
        if not done.is_set():
            marimo.output.replace(marimo.Html(as_html([WORKING])))
