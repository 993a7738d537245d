"""How a public function takes groups of options as keywords."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar, get_args

from . import options
from .errors import InputError, unknown, warn
from .options import Option, options_of

P = ParamSpec("P")
T = TypeVar("T")


def _type_text(hint: Any) -> str:
    text = getattr(hint, "__forward_arg__", None) or inspect.formatannotation(hint)
    text = re.sub(r"[\w.]+\.(?=\w)", "", text).replace("PathLike[str]", "path")
    return text.removesuffix(" | None").replace(" | ", " or ")


def _entries(declared: Mapping[str, tuple[Any, Option]]) -> Iterator[str]:
    for name, (hint, option) in declared.items():
        default = "optional" if option.default in (None, (), "") else f"default {option.default!r}"
        yield f"{name} : {_type_text(hint)}, {default}"
        yield textwrap.indent(textwrap.fill(option.text, 92), "    ")


def _describe(function: Callable[..., object], declared: Mapping[str, tuple[Any, Option]]) -> None:
    """Put the entries of `declared` in place of a docstring's line `{options}`, and those of a
    named group in place of a line such as `{WorkerOptions}`."""

    def entries(line: re.Match[str]) -> str:
        group = declared if line[2] == "options" else options_of(getattr(options, line[2]))
        return textwrap.indent("\n".join(_entries(group)), line[1])

    function.__doc__ = re.sub(r"(?m)^( *)\{(\w*[oO]ptions)\}$", entries, function.__doc__ or "")


def described(function: Callable[P, T]) -> Callable[P, T]:
    """Fill in the docstring of a function that has a group's options as its own arguments."""
    _describe(function, {})
    return function


def with_options(*without_effect: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Show the options of a function's `**settings: Unpack[Group]` in its signature and docstring.

    The function gets only those that the caller gave, and not as None. A misspelt one is bad input.
    Those `without_effect` are keys of a job file that a call may repeat, and they get a warning.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        signature = inspect.signature(function)
        *arguments, last = signature.parameters.values()
        declared = {}
        if last.kind is last.VAR_KEYWORD:
            (group,) = get_args(inspect.get_annotations(function)[last.name])
            declared = options_of(group)
        keywords = [
            inspect.Parameter(name, last.KEYWORD_ONLY, default=option.default)
            for name, (_, option) in declared.items()
        ]
        signature = signature.replace(parameters=[*arguments, *(keywords or [last])])
        _describe(function, declared)

        @functools.wraps(function)
        def checked(*given: P.args, **named: P.kwargs) -> T:
            for name in list(named):
                if name not in (*signature.parameters, *without_effect):
                    raise InputError(unknown("key", name, signature.parameters))
                if name in without_effect:
                    warn(f"{name} has no effect in a call of {function.__name__}.")
                if name in without_effect or (name in declared and named[name] is None):
                    del named[name]
            return function(*given, **named)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def without_defaults(settings: Mapping[str, Any], *groups: Any) -> dict[str, Any]:
    """Drop the options of these groups that say nothing, for a call in which they cannot apply."""
    defaults = {name: o.default for group in groups for name, (_, o) in options_of(group).items()}

    def is_default(name: str, value: object) -> bool:
        plain = tuple(value) if isinstance(value, list) else value
        return isinstance(plain, str | float | int | tuple) and plain == defaults[name]

    return {n: v for n, v in settings.items() if not (n in defaults and is_default(n, v))}
