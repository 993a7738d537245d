"""A job with changes laid over it, as the command line lays its options over a job file."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, warn
from ..fitting.settings import base_name
from ..intake.entries import expand
from ..schema import Record, Settings, changed, stored, validated
from ..structure.settings import CrystalSettings
from .job import AnalyseSettings, CompareSettings, Job, ScanSettings, counted_from

_TABLES: dict[str, type[Record]] = {
    "compare": CompareSettings,
    "scan": ScanSettings,
    "analyse": AnalyseSettings,
}
_STUDIES = set(_TABLES)
_ROLES = ("fix", "start", "free", "tie", "constrain")
_RIVALS = {
    "fix": _ROLES,
    "tie": _ROLES,
    "start": ("fix", "tie"),
    "free": ("fix", "tie"),
    "constrain": ("fix", "tie"),
    "per_run": ("per_group", "per_instrument"),
    "per_group": ("per_run", "per_instrument"),
    "per_instrument": ("per_run", "per_group"),
}


def _same(name: str) -> str:
    return name.removeprefix("mantid_")


def _here(name: str) -> str:
    """A file named from the working folder, which need not be the job's."""
    parts = [name] if os.path.lexists(name) else name.split("+")
    return "+".join(str(Path(part).absolute()) if os.path.lexists(part) else part for part in parts)


def _with_fields(job: Job, fields: Sequence[float]) -> Job:
    if len(fields) == 1:
        return changed(
            job,
            reduction=changed(job.reduction, field=fields[0]),
            runs=[changed(e, field=fields[0]) if e.field is not None else e for e in job.runs],
        )
    entries = [each for entry in job.runs for each in expand(job, entry)]
    if len(entries) != len(fields):
        raise InputError(
            f"there are {len(fields)} fields for {len(entries)} runs. "
            "Give one, or one for each run."
        )
    return changed(
        job,
        runs=[changed(entry, field=field) for entry, field in zip(entries, fields, strict=True)],
    )


def _without(table: Settings | Sequence[str], names: Sequence[str]) -> Settings | list[str]:
    kept = [name for name in table if name not in names]
    return {name: table[name] for name in kept} if isinstance(table, dict) else kept


def _drop_roles(content: Settings, changes: Settings) -> None:
    """What `changes` says of a parameter replaces what the job said against it."""
    dropped = {
        (rival, _same(name))
        for key in _RIVALS
        for name in changes.get(key, ())
        for rival in _RIVALS[key]
    }
    if "calibration" in changes:
        dropped |= {(role, "alpha") for role in ("fix", "tie", "constrain")}
    elif any(
        "alpha" in map(_same, changes.get(key, ())) for key in ("fix", "tie", "constrain", "free")
    ):
        content.pop("calibration", None)
    for key in content.keys() & {key for key, _ in dropped}:
        content[key] = _without(
            content[key], [name for name in content[key] if (key, _same(name)) in dropped]
        )


def _drop_narrower(content: Settings, changes: Settings) -> None:
    """What `changes` says of all runs replaces what the job said of single runs or temperatures,
    which would otherwise win."""
    replaced = []
    for key in ("fix", "tie", "constrain", "bounds", "start", "free"):
        rivals = _RIVALS[key] if key in ("fix", "tie", "free") else (key,)
        for rival in content.keys() & set(rivals):
            names = {*map(_same, changes.get(key, ()))}
            narrower = [
                n for n in content[rival] if n != base_name(n) and _same(base_name(n)) in names
            ]
            content[rival] = _without(content[rival], narrower)
            replaced += [f"{rival} of {name}" for name in narrower]
    keys = {*changes.get("reduction", ())}
    keys |= {"t0", "t0_bin"} if keys & {"t0", "t0_bin"} else set()
    keys |= {"calibration"} & changes.keys()
    points = content.get("scan", {}).get("at", ())
    for entry in (*(() if "runs" in changes else content.get("runs", ())), *points):
        for key in sorted(keys & entry.keys()) if isinstance(entry, dict) else ():
            del entry[key]
            replaced.append(f"{key} of single {'runs' if 'file' in entry else 'temperatures'}")
    for point in points:
        for key in point.keys() & {"fix", "start"}:
            narrower = [
                n for n in point[key] if n in (*changes.get("fix", ()), *changes.get("tie", ()))
            ]
            point[key] = _without(point[key], narrower)
            replaced += [f"{key} of {name} at single temperatures" for name in narrower]
    if replaced:
        warn(f"the options replace the job's {', '.join(dict.fromkeys(replaced))}.")


def _drop_outdated(content: Settings, changes: Settings, fields: bool) -> None:
    """What belongs to the job's own runs, time zero or kind of study."""
    reduction = content.get("reduction", {})
    if "runs" in changes and reduction.pop("field", None) is not None and not fields:
        warn(
            "the job's field is dropped, and these runs have their own. Set --field to change them."
        )
    if "runs" in changes and content.pop("covariance", None) and "covariance" not in changes:
        warn("the job's covariance belongs to its own runs, and is dropped.")
    for own, other in (("t0", "t0_bin"), ("t0_bin", "t0")):
        if own in changes.get("reduction", ()):
            reduction.pop(other, None)
    for study in _STUDIES & changes.keys():
        for other in _STUDIES & content.keys() - changes.keys():
            _replace_study(content, other, study)
    analysis = content.get("analyse", {})
    if "runs" in changes and "model" in analysis and "found_on" not in analysis["model"]:
        # Such a job does not tell its writer's choices from those that were made for the user.
        kept = {"calibration": content, "set_aside": analysis}
        if lost := [k for k, table in kept.items() if k not in changes and table.pop(k, None)]:
            warn(f"the job's {' and '.join(lost)} belong to its own runs, and are chosen again.")
    if (
        "runs" in changes
        or "exclude_runs" in changes
        or {"require", "forbid", "models", *CrystalSettings.model_fields}
        & set(changes.get("analyse", ()))
    ):
        for found_before in ("model", "alternatives"):
            analysis.pop(found_before, None)


def _replace_study(content: Settings, before: str, study: str) -> None:
    """Carry over the keys that two studies share, and name those that are lost."""
    table = content.pop(before)
    fields = _TABLES[study].model_fields
    content[study] = {key: table.pop(key) for key in list(table) if key in fields}
    if lost := [key for key in table if key not in ("model", "alternatives")]:
        warn(
            f"{study} does not take {', '.join(lost)} from the job's [{before}] table, so "
            "that is not used."
        )


def amended(job: Job, changes: Settings, fields: Sequence[float] = ()) -> Job:
    """`changes` has a job's keys. `fields` is one for all runs, or one for each."""
    content, elsewhere = stored(job), "data" not in changes and Path(job.data) != Path.cwd()
    content |= {"model": job.model} if "model" in job.model_fields_set else {}
    _drop_roles(content, changes)
    _drop_narrower(content, changes)
    _drop_outdated(content, changes, bool(fields))
    for key, value in changes.items():
        if key == "data":
            value = str(Path(value).absolute())
        elif key in ("runs", "calibration") and elsewhere:
            value = list(map(_here, value)) if key == "runs" else _here(value)
        elif key == "reduction":
            files = {
                name: _here(value[name]) for name in ("grouping", "dead_times") if name in value
            }
            value = content.get(key, {}) | value | files
        elif key in ("free", "per_run", "per_group", "per_instrument", "exclude_runs"):
            value = [*content.get(key, ()), *value]
        elif key == "scan" and "at" in value:
            before = content.get(key, {})
            value = before | value | {"at": [*before.get("at", ()), *value["at"]]}
        elif isinstance(value, dict):
            value = content.get(key, {}) | value
        content[key] = value
    job = counted_from(validated(Job, content), Path())
    return _with_fields(job, fields) if fields else job
