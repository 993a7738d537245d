"""Fit a musrfit input file with our own minimiser."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from ..data.loading.reading import load
from ..errors import Faults, naming, warn
from ..files import PathLike, check_not_input
from ..findings import Finding, finding
from ..fitting.minimise.descent import inside
from ..fitting.minimise.levels import Levels
from ..fitting.problem import COARSE_STEP, FINE_STEP, Problem, Variable
from ..fitting.result import FitResult
from ..fitting.review.model_checks import leaf_findings, untested_memory
from ..fitting.solve import solve
from ..fitting.summary import Asked, curves_of, inputs_of, summarise
from ..jit import starting_plainly
from ..model.definition import Values, role_by_name
from ..model.function import tree_of
from ..report.folder import check_folder
from ..report.saving import Saving, write_result
from .blocks import BlockFit, Places
from .commands import Commands, read_commands
from .finding import find
from .parsing import MsrFile, parse
from .rewriting import updated
from .theory import Factor, summands
from .user_functions import scale

_FEW = 10  # counts in a bin, below which a χ² fit is biased


def _variables(msr: MsrFile, blocks: Sequence[BlockFit]) -> list[Variable]:
    """A parameter that goes straight into one of our functions takes its limits too."""
    used = {name for block in blocks for name in block.names}
    factors = [pair for block in blocks for pair in block.factors]
    costly = {
        name for f, given in factors if not f.constant for each in given for name in each.names
    }
    coarse = {
        name
        for f, given in factors
        if f.function and any(leaf.definition.single for leaf in tree_of(f.function).leaves)
        for each in given
        for name in each.names
    }
    variables = []
    for p in msr.parameters:
        lower, upper, unit, role = p.lower, p.upper, "", "other"
        for factor, given in factors:
            for ours, argument in zip(factor.feeds, given, strict=False):
                if ours and argument.text == "x" and argument.names == [p.name]:
                    lower, upper = (
                        max(lower, ours.lower * scale(ours)),
                        min(upper, ours.upper * scale(ours)),
                    )
                    unit = ours.unit.replace("rad", "°")
                    role = ours.role or role_by_name(ours.name, ours.unit)
                    with naming(p.line.place):
                        ours.checked(p.value / scale(ours))
        if p.step and p.name not in used:
            msr.notes.append(p.line.say(f"nothing refers to {p.name}, so it is fixed."))
        fixed = not p.step or p.name not in used or lower >= upper
        typical = max(abs(p.value), abs(p.step), 0.0 if p.value else 0.1)
        variables.append(
            Variable(
                p.name,
                p.value,
                lower,
                upper,
                fixed=fixed,
                unit=unit,
                typical=typical,
                cheap=p.name not in costly,
                role=role,
                step=COARSE_STEP if p.name in coarse else FINE_STEP,
            )
        )
    return variables


def _problem(
    variables: list[Variable], blocks: list[BlockFit], places: list[Places], accuracy: str
) -> Problem:
    return Problem(variables, [b.term(p, accuracy) for b, p in zip(blocks, places, strict=True)])


def _checks(blocks: Sequence[BlockFit], values: Values) -> list[Finding]:
    """What our own functions have to say of the fitted values."""
    notes = []
    for block in blocks:
        for factor, given in block.factors:
            if factor.function and not factor.formula:
                own = factor.keywords([argument(values) for argument in given])
                field = own.pop("field")
                whole = tree_of(factor.function).completed(own)
                for leaf in tree_of(factor.function).leaves:
                    notes += leaf_findings(leaf, block.points.t, [field], leaf.own_values(whole))
    return notes


def _understood(
    msr: MsrFile, mapped: Mapping[str, str]
) -> tuple[Commands, list[list[Factor]], list[BlockFit]]:
    """The file's parts, or one error that lists all that is missing."""
    faults, read, blocks, commands = Faults(), cache(load), [], Commands()
    with faults.noted():
        commands = read_commands(msr, faults)
    theory = summands(msr, mapped, faults)
    for block in msr.runs:
        with faults.noted():
            blocks.append(BlockFit(msr, block, theory, commands, read))
        for line in block.files:
            with faults.noted():
                find(line)
    faults.raise_if_any()
    return commands, theory, blocks


@starting_plainly()
def _fit(msr: MsrFile, mapped: Mapping[str, str]) -> tuple[FitResult, list[BlockFit]]:
    commands, theory, blocks = _understood(msr, mapped)
    variables = _variables(msr, blocks)
    ours = [factor.function for product in theory for factor in product if factor.function]
    leaves = [leaf for function in ours for leaf in tree_of(function).leaves]
    values = {variable.name: variable.start for variable in variables}
    for stage in commands.stages:
        places = [block.chosen(stage.fit_range, k, len(blocks)) for k, block in enumerate(blocks)]
        now = [
            replace(v, start=values[v.name], fixed=v.fixed or v.name in stage.held)
            for v in variables
        ]
        levels = Levels.of(partial(_problem, now, blocks, places), leaves, None)
        with naming(msr.heads["THEORY"].place):
            solution = solve(levels, [inside(levels.sketch, levels.sketch.vector(values))])
        values = solution.values
    free = solution.problem.names
    for line, x, y in commands.contours:
        if x == y or not {x, y} <= set(free):
            raise line.error("a contour needs two different free parameters. Choose others.")
    findings = [finding("musrfit", each) if isinstance(each, str) else each for each in msr.notes]
    for block, chosen in zip(blocks, places, strict=True):
        counts = block.points.y[chosen] * block.points.counts
        if block.points.counts and not commands.likelihood and counts.min() < _FEW:
            message = block.block.files[0].say(f"bins with under {_FEW} counts bias a χ² fit.")
            findings.append(
                finding("few_counts", message, "Add MAX_LIKELIHOOD.", runs=[block.header.name])
            )
    if commands.likelihood:
        message = (
            "the errors are at a rise of 1 in maxLH. musrfit 1.9.1 takes 0.5, so its errors are "
            "√2 too small."
        )
        findings.append(finding("musrfit", commands.likelihood.say(message)))
    facts = [
        {
            "t": b.points.t[chosen],
            "label": b.label,
            "run": b.header.name,
            "quantity": b.quantity,
            "axis": "time (µs)" if b.points.step else "x",
            "title": b.header.title,
            "field": b.header.field,
            "temperature": b.header.temperature,
        }
        for b, chosen in zip(blocks, places, strict=True)
    ]
    findings += _checks(blocks, values)
    findings += untested_memory(solution, "Test it with musr-oqs compare on these runs' files.")
    result = summarise(
        solution,
        curves_of(solution, facts),
        Asked(
            minos=free if commands.minos else (), contours=[(x, y) for _, x, y in commands.contours]
        ),
        findings,
        model=" + ".join(" * ".join(factor.name for factor in product) for product in theory),
        statistic="likelihood" if commands.likelihood else "chi2",
        citations=list(dict.fromkeys(text for function in ours for text in function.citations)),
        simulated=any(block.simulated for block in blocks),
        inputs=inputs_of([msr.path, *(path for block in blocks for path, _ in block.found)]),
        settings={"msr": str(msr.path.absolute()), "text": msr.lines}
        | ({"user_functions": dict(mapped)} if mapped else {}),
    )
    return result, blocks


def fit_and_save(
    path: Path, out: Path | None, mapped: Mapping[str, str], report: bool = True
) -> tuple[FitResult, list[Path]]:
    msr = parse(path)
    if out is None:
        return _fit(msr, mapped)[0], []
    check_not_input([out / path.name], [path])
    check_folder(out, [path])
    result, blocks = _fit(msr, mapped)
    folders = {
        line.number: folder
        for b in blocks
        for line, (_, folder) in zip(b.block.files, b.found, strict=True)
    }
    text = updated(msr, result, folders, out)
    name = path.name if path.suffix.lower() == ".msr" else path.name + ".msr"
    return result, write_result(result, out, {name: text}, Saving(report=report))


def run_msr(
    path: PathLike, out: PathLike | None = None, *, user_functions: Mapping[str, str] | None = None
) -> FitResult:
    """Fit a musrfit input file, with musrfit's own conventions. musrfit need not be installed.

    Parameters
    ----------
    path : path
        The .msr file, of fit type 0, 2 or 8.
    out : path, optional
        A folder for the result's files, and for a copy of the input with the fitted values.
    user_functions : dict of str to str, optional
        For the name of each compiled user function, the registered function that stands in for it.

    Returns
    -------
    FitResult
        The parameters have the file's own names and units.

    Raises
    ------
    InputError
        If the fit needs something that is not understood. The message names each such line.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", alpha=1.03, packing=10)
    >>> result = oqs.fit(spectrum, "dynamic_kt")
    >>> again = oqs.run_msr(oqs.export_msr(result, "for_musrfit"))
    >>> abs(again["nu"].value - result["nu"].value) < result["nu"].error / 4
    True
    """
    result, _ = fit_and_save(Path(path), None if out is None else Path(out), user_functions or {})
    warn(*result.warnings)
    return result
