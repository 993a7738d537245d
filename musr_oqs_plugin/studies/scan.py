"""A global fit at each temperature, kept on disk as it finishes, and the Arrhenius law."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..data.spectrum import Spectrum
from ..errors import InputError
from ..files import PathLike, write_file
from ..fitting.fit import GlobalFit, as_list, temperature_groups, warn_anew
from ..fitting.layout import Layout
from ..fitting.minimise import descend
from ..fitting.result import FitResult
from ..fitting.settings import FitSettings
from ..fitting.solve import best_first
from ..fitting.starts import inside
from ..fitting.summary import inputs_of
from ..model.function import Function
from ..model.registry import as_asymmetry
from ..plugins import version
from .arrhenius import fit_arrhenius
from .job import ScanSettings
from .parallel import Pool
from .results import Point, Scan, load_result, result_json


def _first_fit(spectra: list[Spectrum], model: Function, settings: FitSettings) -> FitResult | str:
    try:
        return GlobalFit(spectra, model, settings).run()
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return str(error)


def _better_fit(
    spectra: list[Spectrum],
    model: Function,
    settings: FitSettings,
    own: FitResult | None,
    others: list[dict[str, float]],
) -> FitResult | None:
    """The fit that the neighbours' values lead to, if it beats the group's own."""
    with suppress(InputError, ArithmeticError, np.linalg.LinAlgError):
        task = GlobalFit(spectra, model, settings)
        draft = task.levels.draft
        best = best_first(draft, [inside(draft, values) for values in others])[0]
        if (
            own
            and own.valid
            and draft.chi2(best) > draft.chi2(descend(draft, draft.vector(own.values), 0.05)) - 0.5
        ):
            return None
        found = task.result(task.solve([draft.values(best)], searching=False))
        if not own or (
            found.valid >= own.valid and found.chi2 < own.chi2 + (-0.1 if own.valid else 1.0)
        ):
            return found
    return None


@dataclass
class _Group:
    """`name` changes with anything that changes the fit. `settled` means that the neighbours'
    results have been tried."""

    temperature: float
    spectra: list[Spectrum]
    name: str
    folder: Path | None
    fit: FitResult | None = None
    failure: str = ""
    settled: bool = False

    def _path(self, settled: bool) -> Path:
        return Path(self.folder or "", "groups", f"{self.name}{'' if settled else '.first'}.json")

    def recall(self) -> None:
        for settled in (False, True) if self.folder else ():
            with suppress(InputError):
                if isinstance(fit := load_result(self._path(settled)), FitResult):
                    self.fit, self.settled = fit, settled

    def keep(self, fit: FitResult, settled: bool) -> None:
        self.fit, self.settled = fit, settled
        if self.folder:
            write_file(self._path(settled), result_json(fit))
            self._path(not settled).unlink(missing_ok=True)

    def point(self, curves: bool) -> Point:
        assert self.fit
        return Point(
            temperature=self.temperature,
            runs=[spectrum.label for spectrum in self.spectra],
            number=self.spectra[0].number,
            title=self.spectra[0].title,
            file=f"groups/{self.name}.json" if self.folder else "",
            fit=self.fit if curves or not self.folder else self.fit._with(curves=[]),
        )


def _fingerprint(spectra: Sequence[Spectrum], model: Function, settings: FitSettings) -> str:
    """The model's own values stand for its code, which another package's update can change."""
    probe: list[float] = []
    with suppress(InputError):
        probe = (
            model.with_options(accuracy="draft")(spectra[0].t[::50], field=spectra[0].field or 0)
            .round(9)
            .tolist()
        )
    facts = [(s.label, s.field, s.alpha, s.beta, s.final, s.warnings) for s in spectra]
    tables = [item.sha256 for item in inputs_of(model._files)]
    digest = hashlib.sha256(
        json.dumps(
            [version(), model.name, probe, tables, settings._stored(), facts], sort_keys=True
        ).encode()
    )
    for spectrum in spectra:
        digest.update(
            np.array(
                [spectrum.t, spectrum.width, spectrum.asymmetry, spectrum.error], np.float32
            ).tobytes()
        )
    return digest.hexdigest()[:16]


def _by_temperature(
    spectra: Sequence[Spectrum], options: ScanSettings, problems: list[str]
) -> dict[float, list[Spectrum]]:
    usable: list[tuple[float, Spectrum]] = []
    for spectrum in spectra:
        value = (
            spectrum.temperature if options.temperature == "set" else spectrum.logged_temperature
        )
        if value is None or spectrum.field is None:
            lacking = "field" if spectrum.field is None else f"{options.temperature} temperature"
            problems.append(
                f"{spectrum.label}: it has no {lacking}. Give one in its entry of a job's runs."
            )
        else:
            usable.append((value, spectrum))
    members: dict[int, list[tuple[float, Spectrum]]] = {}
    for number, pair in zip(
        temperature_groups([value for value, _ in usable], options.within), usable, strict=True
    ):
        members.setdefault(number, []).append(pair)
    return {
        float(f"{np.mean([value for value, _ in pairs]):.8g}"): [spectrum for _, spectrum in pairs]
        for _, pairs in sorted(members.items())
    }


def _fit_groups(groups: list[_Group], model: Function, settings: FitSettings, pool: Pool) -> None:
    new = [group for group in groups if not group.fit]
    what = (
        f"fitting temperatures ({len(groups) - len(new)} kept from before)"
        if len(new) < len(groups)
        else "fitting temperatures"
    )
    for k, found in pool.each(
        _first_fit, [(group.spectra, model, settings) for group in new], what
    ):
        if isinstance(found, str):
            new[k].failure = found
        else:
            new[k].keep(found, False)
    good = [group for group in groups if group.fit and group.fit.valid]
    open_, tasks = [], []
    for group in groups:
        near = [g for g in good if g.temperature < group.temperature][-1:]
        near += [g for g in good if g.temperature > group.temperature][:1]
        if near and (
            not group.settled
            or (group.fit and not group.fit.valid and not all(g.settled for g in near))
        ):
            open_.append(group)
            own = group.fit and group.fit._with(curves=[])
            tasks.append(
                (group.spectra, model, settings, own, [g.fit.values for g in near if g.fit])
            )
    for k, better in pool.each(_better_fit, tasks, "trying the neighbours' results"):
        if fit := better or open_[k].fit:
            open_[k].keep(fit, True)
    for group in groups:
        if group.fit and not group.settled:
            group.keep(group.fit, True)


def _gathered_warnings(points: Sequence[Point]) -> list[str]:
    """Each warning once, with the temperatures at which it arose."""
    places: dict[str, list[str]] = {}
    for point in points:
        for note in point.fit.warnings:
            places.setdefault(note, []).append(f"{point.temperature:g}")
    return [
        note if len(at) == len(points) else f"at {', '.join(at)} K: {note}"
        for note, at in places.items()
    ]


def run_scan(
    spectra: Sequence[Spectrum],
    model: Function | str,
    settings: FitSettings,
    options: ScanSettings,
    pool: Pool,
    folder: PathLike | None = None,
    problems: Sequence[str] = (),
) -> Scan:
    if settings.per_group:
        raise InputError(
            "a scan fits each temperature alone. Remove per_group, or use fit to share across them."
        )
    function, settings, problems = as_asymmetry(model), settings._in_our_alpha(), list(problems)
    groups = [
        _Group(
            value,
            members,
            f"{value:g}K-{_fingerprint(members, function, settings)}",
            Path(folder) if folder else None,
        )
        for value, members in _by_temperature(spectra, options, problems).items()
    ]
    layout = Layout(
        function, settings, [0] * max((len(group.spectra) for group in groups), default=1)
    )
    layout.derived()  # a wrong setting is the job's fault, and no one group's
    for group in groups:
        group.recall()
    _fit_groups(groups, function, settings, pool)
    problems += [f"the fit at {g.temperature:g} K failed: {g.failure}" for g in groups if not g.fit]
    if not (done := [group for group in groups if group.fit]):
        raise InputError(
            "no temperature could be fitted. "
            f"{problems[0] if problems else 'Name zero- or longitudinal-field runs.'}"
        )
    shown = min(range(len(done)), key=lambda k: (not done[k].fit.valid, abs(k - len(done) // 2)))  # type: ignore[union-attr]
    points = [group.point(k == shown) for k, group in enumerate(done)]
    notes, rate = _gathered_warnings(points), layout.hop_rate()
    if not rate or not all(
        rate in p.fit.parameters and p.fit[rate].state != "fixed" for p in points
    ):
        notes.append(
            "no Arrhenius fit: the model has no fitted hop rate that each temperature's runs share."
        )
        rate = None
    law = fit_arrhenius(points, rate, options, settings.jumps, notes) if rate else None
    if settings.jumps:
        notes.append("D assumes that the muon itself does not move.")
    return Scan(
        version=version(),
        valid=len(done) == len(groups)
        and all(p.fit.valid for p in points)
        and (not law or law.valid),
        simulated=any(point.fit.simulated for point in points),
        warnings=notes,
        citations=list(function.citations),
        inputs=inputs_of(
            [*(path for spectrum in spectra for path in spectrum.inputs), *function._files]
        ),
        settings={"model": function.name, **settings._stored(), "scan": options._stored()},
        model=function.name,
        points=points,
        rate=rate,
        arrhenius=law,
        problems=problems,
    )


def scan(
    spectra: Sequence[Spectrum],
    model: Function | str,
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Scan:
    """Fit the spectra of each temperature together, then the Arrhenius law.

    cache: a folder in which finished groups are kept for the next call.
    settings: those of `fit`, and `temperature`, `within`, `arrhenius` and `plateau`.
    """
    spectra = as_list(spectra)
    options = ScanSettings._of(
        {key: settings.pop(key) for key in ScanSettings.model_fields if key in settings}
    )
    with Pool(workers, scheduler) as pool:
        result = run_scan(spectra, model, FitSettings._of(settings), options, pool, cache)
    warn_anew(result._doubts, spectra)
    return result
