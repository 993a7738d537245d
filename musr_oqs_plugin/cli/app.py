"""What all commands share: groups of options, progress, warnings and exit statuses."""

import copy
import dataclasses
import functools
import inspect
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, cast, get_args, is_typeddict

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from ..errors import InputError, OqsWarning
from ..files import one_line
from ..options import Option, options_of
from ..plugins import version
from ..progress import Announcement, Partial, listening
from .options import flag_of, setting_of
from .order import COMMANDS, EVERYDAY

NOT_VALID, BAD_INPUT = 1, 2
_FIRST_WORD, _LONGEST_SILENCE = 2.0, 30.0  # seconds, for progress in a log

COMMAND: ContextVar[Sequence[str]] = ContextVar("command", default=())
"""The words of the command that is running."""


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """A flag takes no value, so the help shows no type for it."""
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _show_version(asked: bool) -> None:
    if asked:
        print(version())
        raise typer.Exit


@app.callback()
def _start(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fit muon spin relaxation with Kubo-Toyabe functions and the spin equation with memory.

    Exit status: 0 done, 1 the fit is not valid, 2 bad input.
    """


def say(kind: str, message: object) -> None:
    print(f"{kind}: " + "\n".join(map(one_line, str(message).split("\n"))), file=sys.stderr)


@contextmanager
def _logged() -> Iterator[None]:
    """The latest message now and then, also while one step takes long."""
    latest, announced, done = "starting", set[str](), threading.Event()
    start = time.monotonic()

    def listen(message: str) -> None:
        nonlocal latest
        if isinstance(message, Partial):
            if time.monotonic() > start + _FIRST_WORD:
                say("working", message)
            return
        latest = message
        if isinstance(message, Announcement) and message not in announced:
            announced.add(message)
            say("working", message)

    def repeat() -> None:
        said, pause = "", _FIRST_WORD
        while not done.wait(pause):
            if latest != said and latest not in announced:
                say("working", said := latest)
            pause = min(2 * pause, _LONGEST_SILENCE)

    speaker = threading.Thread(target=repeat, daemon=True)
    speaker.start()
    try:
        with listening(listen):
            yield
    finally:
        done.set()
        speaker.join()


@contextmanager
def progress() -> Iterator[None]:
    """A line that renews itself on a terminal, and a line now and then elsewhere."""
    if not sys.stderr.isatty():
        with _logged():
            yield
        return
    from rich.console import Console
    from rich.text import Text

    def listen(message: str) -> None:
        if isinstance(message, Partial):
            status.console.print(Text(one_line(message), style="dim"))
        else:
            status.update(Text(one_line(message)))

    with Console(stderr=True).status("") as status, listening(listen):
        yield


@contextmanager
def _plain_messages() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", OqsWarning)
        warnings.simplefilter(
            "ignore", DeprecationWarning
        )  # between libraries, and no user's to mend
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            yield
            sys.stdout.flush()
        except InputError as error:
            say("error", error)
            raise typer.Exit(BAD_INPUT) from None
        except OSError as error:
            if error.filename:
                say("error", f"{error.filename}: {error.strerror}. Check the path.")
            else:
                cause = error.strerror or error
                say("error", f"the system reports: {cause}. Check the disks in use, and try again.")
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            say("error", "there is not enough memory. Use fewer points, runs or workers.")
            raise typer.Exit(BAD_INPUT) from None


def _declared_flags(annotation: Any) -> Iterator[tuple[str, str, Option, str | None]]:
    """Yield the key, the flag's name, the declaration and the heading of each option of a group."""
    group, panel = get_args(annotation) or (annotation, None)
    for key, (_, declared) in options_of(group).items():
        if declared.written is not None:
            yield key, declared.flag or key, declared, panel


def _is_group(annotation: Any) -> bool:
    return is_typeddict(next(iter(get_args(annotation)), annotation))


def _options(owner: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """Yield its arguments, with a dataclass or a group of options replaced by its flags."""
    for argument in inspect.signature(owner).parameters.values():
        if dataclasses.is_dataclass(argument.annotation):
            yield from _options(cast(type, argument.annotation))
        elif _is_group(argument.annotation):
            for _, name, declared, panel in _declared_flags(argument.annotation):
                flag = flag_of(declared, None if name in EVERYDAY else panel)
                annotation = Annotated[declared.takes | None, flag]  # type: ignore[name-defined]
                yield argument.replace(name=name, default=None, annotation=annotation)
        else:
            yield argument


def _call(owner: Callable[..., Any], given: dict[str, Any]) -> Any:
    """Call it with the flags' values. A group gets the settings of those that were given."""

    def value(argument: inspect.Parameter) -> Any:
        if dataclasses.is_dataclass(argument.annotation):
            return _call(cast(type, argument.annotation), given)
        if not _is_group(argument.annotation):
            return given[argument.name]
        return {
            key: setting_of(declared, f"--{name.replace('_', '-')}", given[name])
            for key, name, declared, _ in _declared_flags(argument.annotation)
            if given[name] not in (None, [], ())
        }

    return owner(**{p.name: value(p) for p in inspect.signature(owner).parameters.values()})


def _place(argument: inspect.Parameter) -> int:
    """Arguments and required options come first, then the everyday options, and then the rest."""
    if argument.name in EVERYDAY:
        return EVERYDAY.index(argument.name)
    return -1 if argument.default is argument.empty else len(EVERYDAY)


def command(function: Callable[..., None]) -> None:
    """Add a command. An argument that is a dataclass or a group stands for all of its flags."""
    flat = [p.replace(kind=p.KEYWORD_ONLY) for p in sorted(_options(function), key=_place)]

    @functools.wraps(function)
    def run(**given: Any) -> None:
        with _plain_messages():
            _call(function, given)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    name = function.__name__.replace("_", "-")
    app.command(name, cls=_Command, rich_help_panel=COMMANDS[name])(run)
    app.registered_commands.sort(key=lambda each: [*COMMANDS].index(str(each.name)))


def app_for(first_word: str) -> typer.Typer:
    """Leave out the commands that are not asked for. Building all takes a tenth of a short fit."""
    if first_word not in COMMANDS:
        return app
    alone = copy.copy(app)
    alone.registered_commands = [c for c in app.registered_commands if c.name == first_word]
    return alone
