"""The parameter table as LaTeX, and what to cite as BibTeX."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from ..files import one_line
from ..fitting.result import Estimate, FitResult, Result, estimates_of
from ..fitting.settings import base_name
from ..studies.engine.record import Analysis
from ..studies.results import AnyStudy, Comparison, Scan
from .cells import with_error
from .heading import heading
from .methods import citations_of
from .tables import position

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
        "σ": r"$\sigma$",
        "²": "$^2$",
        "±": r"$\pm$",
        "°": r"$^\circ$",
    },
}
_UNITS = {"1/µs": r"$\mu$s$^{-1}$", "1/µs²": r"$\mu$s$^{-2}$", "cm²/s": r"cm$^2$s$^{-1}$"}
_PLAIN_SYMBOL = re.compile(
    r"(?:\\(?:[Dd]elta|[Ll]ambda|[Gg]amma|[Ss]igma|[Oo]mega|[Tt]heta|[Pp]hi|alpha|beta|kappa|"
    r"epsilon|eta|rho|tau|nu|mu|xi|chi|mathrm|parallel|perp|ln)(?![a-zA-Z])|[A-Za-z0-9_^{} ,'])+"
)
_ARTICLE = re.compile(
    r"(?P<author>.+?), (?P<journal>(?:Phys|J|Comput)\. [^,]+?) (?P<volume>\d+), "
    r"(?P<pages>\d+) \((?P<year>\d{4})\)"
)
_PREPRINT = re.compile(
    r"(?P<author>.+? and [^,]+), (?P<title>.+), arXiv:(?P<eprint>[\d.]+) \((?P<year>\d{4})\)"
)


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(mark, mark) for mark in one_line(text))


def symbol_of(name: str, estimate: Estimate) -> str | None:
    """Its mathematics, without dollars. A symbol that is more than letters and indices is not
    used."""
    symbol = estimate.symbol or {
        "delta_eff": r"\Delta_\mathrm{eff}",
        "D_300K": r"D_{300}",
        "rate_300K": r"\nu_{300}",
    }.get(base_name(name), "")
    if not _PLAIN_SYMBOL.fullmatch(symbol) or symbol.count("{") != symbol.count("}"):
        return None
    number = re.search(r"_(?:run|group)?(\d+)$", name)
    return f"{{{symbol}}}^{{({number[1]})}}" if number else symbol


def _label(name: str, estimate: Estimate) -> str:
    text = f"${symbol}$" if (symbol := symbol_of(name, estimate)) else escaped(name)
    return (
        f"{text} ({_UNITS.get(estimate.unit) or escaped(estimate.unit)})" if estimate.unit else text
    )


def _cell(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    text = re.sub(
        r"e([-+]\d+)",
        lambda power: rf"\times10^{{{int(power[1])}}}",
        with_error(estimate.value, estimate.error),
    )
    mark = " (fixed)" if estimate.state == "fixed" else r"$^\dagger$" * estimate.undetermined
    return "$" + text.replace("±", r"\pm") + "$" + mark


def _tabular(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" & ".join(row) + r" \\" for row in (header, *rows)]
    return "\n".join(
        [
            rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}",
            r"\hline",
            lines[0],
            r"\hline",
            *lines[1:],
            r"\hline",
            r"\end{tabular}",
        ]
    )


def _side_by_side(fits: Mapping[str, FitResult], keep: Callable[[str], bool] = bool) -> str:
    known = {
        name: e for fit in fits.values() for name, e in estimates_of(fit).items() if keep(name)
    }
    rows = [
        [_label(name, e), *(_cell(estimates_of(fit).get(name)) for fit in fits.values())]
        for name, e in known.items()
    ]
    rows.append([r"$\chi^2$/ndf", *(f"{fit.chi2:.1f}/{fit.ndf}" for fit in fits.values())])
    rows.append(["fit", *(fit.status for fit in fits.values())])
    return _tabular(["parameter", *map(escaped, fits)], rows)


def _scan(scan: Scan) -> list[str]:
    fits, shared = (
        [point.fit for point in scan.points],
        scan.shared.parameters if scan.shared else {},
    )
    known = {
        n: e
        for fit in fits
        for n, e in fit.parameters.items()
        if e.state != "fixed" and n not in shared and n != "alpha"
    }
    rows = [
        [
            f"{position(p):g}",
            *(_cell(p.fit.parameters.get(name)) for name in known),
            p.fit.status,
        ]
        for p in scan.points
    ]
    parts = [
        _tabular([escaped(scan.axis), *(_label(*pair) for pair in known.items()), "fit"], rows)
    ]
    parts += (
        [_side_by_side({"shared": scan.shared}, lambda name: name == base_name(name))]
        if scan.shared
        else []
    )
    return parts + ([_side_by_side({"Arrhenius law": scan.arrhenius})] if scan.arrhenius else [])


def _analysis(result: Analysis) -> str:
    names = ["hop_rate", "width", *(["memory"] if result.points[0].memory else [])]
    header = ["$T$ (K)", *(_label(name, getattr(result.points[0], name)) for name in names), "fit"]
    rows = [
        [f"{p.temperature:g}", *(_cell(getattr(p, name)) for name in names), p.quality]
        for p in result.points
    ]
    return _tabular(header, rows)


def parameter_table(result: AnyStudy) -> str:
    if isinstance(result, Scan):
        parts = _scan(result)
    elif isinstance(result, Analysis):
        parts = [_analysis(result)]
    else:
        parts = [
            _side_by_side(
                {m.name: m.fit for m in result.models}
                if isinstance(result, Comparison)
                else {"value": result}
            )
        ]
    body = "\n\n\\medskip\n".join(parts)
    note = r" $^\dagger$Not determined by the data." * (r"\dagger" in body)
    caption = rf"\caption{{{escaped(heading(result))}.{note}}}"
    return "\n".join([r"\begin{table}", r"\centering", caption, body, r"\end{table}", ""])


def _entry(citation: str, number: int) -> str:
    found = _ARTICLE.fullmatch(citation) or _PREPRINT.fullmatch(citation)
    fields = found.groupdict() if found else {"note": citation}
    key = f"reference{number}"
    if found:
        fields["author"] = fields["author"].replace(", ", " and ")
        key = (
            re.sub(r"[^A-Za-z]", "", fields["author"].split(" and ")[0].split()[-1]).lower()
            + fields["year"]
        )
        fields |= {"archivePrefix": "arXiv"} if "eprint" in fields else {}
    lines = "".join(f"  {name} = {{{escaped(value)}}},\n" for name, value in fields.items())
    return f"@{'article' if 'journal' in fields else 'misc'}{{{key},\n{lines}}}\n"


def bibliography(result: Result) -> str:
    simulated = "% For a fit of simulated data.\n" * result.simulated
    own = "@misc{musr_oqs_plugin,\n  title = {musr-oqs-plugin},\n"
    own += f"  note = {{Version {escaped(result.version)}}},\n}}\n"
    return simulated + "\n".join(
        [own, *(_entry(text, k) for k, text in enumerate(citations_of(result), 1))]
    )
