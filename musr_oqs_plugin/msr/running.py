"""Fit a musrfit input file with our own minimiser."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from ..data.reading import load
from ..errors import naming, warn
from ..files import PathLike, check_not_input
from ..fitting.fit import final_accuracy
from ..fitting.problem import Problem, Variable
from ..fitting.result import FitResult
from ..fitting.solve import Levels, solve
from ..fitting.starts import inside
from ..fitting.summary import curve_of, inputs_of, summarise
from ..model.definition import Values
from ..report.saving import check_folder, write_result
from .blocks import BlockFit, Places
from .commands import read_commands
from .parsing import MsrFile, parse
from .rewriting import updated
from .theory import summands
from .user_functions import scale

_FEW = 10  # counts in a bin, below which a χ² fit is biased


def _variables(msr: MsrFile, blocks: Sequence[BlockFit]) -> list[Variable]:
    """A parameter that goes straight into one of our functions takes its limits too."""
    used = {name for block in blocks for name in block.names}
    factors = [pair for block in blocks for pair in block.factors]
    costly = {
        name for f, given in factors if not f.constant for each in given for name in each.names
    }
    variables = []
    for p in msr.parameters:
        lower, upper, unit = p.lower, p.upper, ""
        for factor, given in factors:
            for ours, argument in zip(factor.feeds, given[1:], strict=False):
                if argument.text == "x" and argument.names == [p.name]:
                    lower, upper = (
                        max(lower, ours.lower * scale(ours)),
                        min(upper, ours.upper * scale(ours)),
                    )
                    unit = ours.unit.replace("rad", "°")
                    with naming(p.line.place):
                        ours.checked(p.value / scale(ours))
        if p.step and p.name not in used:
            msr.notes.append(p.line.say(f"nothing refers to {p.name}, so it is fixed."))
        fixed = not p.step or p.name not in used or lower >= upper
        typical = max(abs(p.value), abs(p.step), 0.0 if p.value else 0.1)
        variables.append(
            Variable(
                p.name, p.value, lower, upper, fixed, None, unit, typical, p.name not in costly
            )
        )
    return variables


def _problem(
    variables: list[Variable], blocks: list[BlockFit], places: list[Places], accuracy: str
) -> Problem:
    return Problem(variables, [b.term(p, accuracy) for b, p in zip(blocks, places, strict=True)])


def _checks(blocks: Sequence[BlockFit], values: Values) -> list[str]:
    """What our own functions have to say of the fitted values."""
    notes = []
    for block in blocks:
        for factor, given in block.factors:
            if factor.function and not factor.formula:
                own = factor.keywords([argument(values) for argument in given])
                field = own.pop("field")
                whole = factor.function._complete(own)
                for leaf in factor.function._leaves:
                    if leaf.definition.check:
                        notes += leaf.definition.check(
                            block.points.t, [field], leaf.own_values(whole)
                        )
    return notes


def _fit(msr: MsrFile) -> tuple[FitResult, list[BlockFit]]:
    commands, theory, read = read_commands(msr), summands(msr), cache(load)
    blocks = [BlockFit(msr, block, theory, commands, read) for block in msr.runs]
    variables = _variables(msr, blocks)
    ours = [factor.function for product in theory for factor in product if factor.function]
    values = {variable.name: variable.start for variable in variables}
    for stage in commands.stages:
        places = [block.chosen(stage.fit_range, k, len(blocks)) for k, block in enumerate(blocks)]
        now = [
            replace(v, start=values[v.name], fixed=v.fixed or v.name in stage.held)
            for v in variables
        ]
        levels = Levels.of(partial(_problem, now, blocks, places), final_accuracy(ours, None))
        with naming(msr.heads["THEORY"].place):
            solution = solve(levels, [inside(levels.draft, values)])
        values = solution.problem.values(solution.x)
    free = solution.problem.names
    for line, x, y in commands.contours:
        if x == y or not {x, y} <= set(free):
            raise line.error("a contour needs two different free parameters. Choose others.")
    for block, chosen in zip(blocks, places, strict=True):
        counts = block.points.y[chosen] * block.points.counts
        if block.points.counts and not commands.likelihood and counts.min() < _FEW:
            msr.notes.append(
                block.block.files[0].say(
                    f"bins with under {_FEW} counts bias a χ² fit. Add MAX_LIKELIHOOD."
                )
            )
    if commands.likelihood:
        msr.notes.append(
            commands.likelihood.say(
                "the errors are at a rise of 1 in maxLH. "
                "musrfit 1.9.1 takes 0.5, so its errors are √2 too small."
            )
        )
    result = summarise(
        solution,
        minos=free if commands.minos else (),
        contours=[(x, y) for _, x, y in commands.contours],
        warnings=[*msr.notes, *_checks(blocks, values)],
        model=" + ".join(" * ".join(factor.name for factor in product) for product in theory),
        statistic="likelihood" if commands.likelihood else "chi2",
        curves=[
            curve_of(
                solution,
                k,
                b.points.t[places[k]],
                label=b.label,
                quantity=b.quantity,
                axis="time (µs)" if b.points.step else "x",
                title=b.header.title,
                field=b.header.field,
                temperature=b.header.temperature,
            )
            for k, b in enumerate(blocks)
        ],
        citations=list(dict.fromkeys(text for function in ours for text in function.citations)),
        simulated=any(block.simulated for block in blocks),
        inputs=inputs_of([msr.path, *(path for block in blocks for path, _ in block.found)]),
        settings={"msr": str(msr.path.absolute()), "text": msr.lines},
    )
    return result, blocks


def fit_and_save(path: Path, out: Path | None) -> tuple[FitResult, list[Path]]:
    msr = parse(path)
    if out is None:
        return _fit(msr)[0], []
    check_not_input([out / path.name], [path])
    check_folder(out, [path])
    result, blocks = _fit(msr)
    folders = {
        line.number: folder
        for b in blocks
        for line, (_, folder) in zip(b.block.files, b.found, strict=True)
    }
    text = updated(msr, result, folders, out)
    name = path.name if path.suffix.lower() == ".msr" else path.name + ".msr"
    return result, write_result(result, out, {name: text}, ())


def run_msr(path: PathLike, out: PathLike | None = None) -> FitResult:
    """Fit a musrfit input file. The folder `out` gets the result and an updated .msr file."""
    result, _ = fit_and_save(Path(path), None if out is None else Path(out))
    warn(*result.warnings)
    return result
