"""A job with changes laid over it, as the command line lays its options over a job file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from .inputs import expand
from .job import Job

_ROLES = ("fix", "start", "free", "tie", "constrain")
_RIVALS = {
    "fix": _ROLES,
    "tie": (*_ROLES, "bounds"),
    "start": ("fix", "tie"),
    "free": ("fix", "tie"),
    "constrain": ("fix", "tie"),
    "per_run": ("per_group",),
    "per_group": ("per_run",),
}


def _same(name: str) -> str:
    return name.removeprefix("mantid_")


def _here(name: str) -> str:
    """A file named from the working folder, which need not be the job's."""
    parts = [name] if os.path.lexists(name) else name.split("+")
    return "+".join(str(Path(part).absolute()) if os.path.lexists(part) else part for part in parts)


def _with_fields(job: Job, fields: Sequence[float]) -> Job:
    if len(fields) == 1:
        return job._with(
            reduction=job.reduction._with(field=fields[0]),
            runs=[e._with(field=fields[0]) if e.field is not None else e for e in job.runs],
        )
    entries = [each for entry in job.runs for each in expand(job, entry)]
    if len(entries) != len(fields):
        raise InputError(
            f"there are {len(fields)} fields for {len(entries)} runs. "
            "Give one, or one for each run."
        )
    return job._with(
        runs=[entry._with(field=field) for entry, field in zip(entries, fields, strict=True)]
    )


def amended(job: Job, changes: Mapping[str, Any], fields: Sequence[float] = ()) -> Job:
    """What `changes` says of a parameter replaces what the job said against it."""
    content, changes = job._stored(), dict(changes)
    displaced = [
        (rival, name) for key in _RIVALS for name in changes.get(key, ()) for rival in _RIVALS[key]
    ]
    if "calibration" in changes:
        displaced += [(role, "alpha") for role in ("fix", "tie", "constrain")]
    elif ("fix", "alpha") in [
        (rival, _same(name)) for rival, name in displaced
    ] and "alpha" not in changes.get("start", ()):
        content.pop("calibration", None)
    for key, name in displaced:
        old = content.get(key, [])
        content[key] = (
            {n: v for n, v in old.items() if _same(n) != _same(name)}
            if isinstance(old, dict)
            else [n for n in old if n != name]
        )
    content = {key: value for key, value in content.items() if value != []}
    if "data" in changes:
        changes["data"] = str(Path(changes["data"]).absolute())
    elif Path(job.data) != Path.cwd():
        changes |= {"runs": list(map(_here, changes["runs"]))} if "runs" in changes else {}
        changes |= (
            {"calibration": _here(changes["calibration"])} if "calibration" in changes else {}
        )
    if (
        "runs" in changes
        and content.get("reduction", {}).pop("field", None) is not None
        and not fields
    ):
        warn(
            "the job's field is dropped, and these runs have their own. Set --field to change them."
        )
    if "runs" in changes and content.pop("covariance", None) and "covariance" not in changes:
        warn("the job's covariance belongs to its own runs, and is dropped.")
    for own, other in (("compare", "scan"), ("scan", "compare")):
        content.pop(other if own in changes else "", None)
    if {"t0", "t0_bin"} & set(changes.get("reduction", ())):
        content["reduction"] = {
            k: v for k, v in content.get("reduction", {}).items() if k not in ("t0", "t0_bin")
        }
    for key, value in changes.items():
        old = content.get(key)
        merged = isinstance(old, list) and key in ("free", "per_run", "per_group")
        content[key] = (
            old | value
            if isinstance(old, dict) and isinstance(value, dict)
            else [*old, *value]
            if merged and old
            else value
        )
    job = Job._of(content)._from(Path())
    return _with_fields(job, fields) if fields else job
