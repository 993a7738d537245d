"""The COMMANDS block, as a list of minimisations and what to report of the last."""

from dataclasses import dataclass, field

from ..errors import Faults, unknown
from .parsing import Line, MsrFile

_MINIMISERS = ("MINIMIZE", "MIGRAD", "SIMPLEX")
_IMPLIED = ("HESSE", "SAVE", "STRATEGY", "PRINT_LEVEL", "SET", "END", "COMMANDS")
_LEFT_OUT = ("SCAN", "MNPLOT", "SECTOR", "EIGEN", "MACHINE_PRECISION", "USER_COVARIANCE")
_AS_BLANKS = str.maketrans(",=", "  ")
_OTHERS = "MINOS MAX_LIKELIHOOD CHI_SQUARE SCALE_N0_BKG FIT_RANGE FIX RELEASE RESTORE CONTOURS"


@dataclass(frozen=True)
class Stage:
    """One minimisation: the parameters that FIX holds, and the FIT_RANGE line in force."""

    held: frozenset[str]
    fit_range: Line | None


@dataclass
class Commands:
    stages: list[Stage] = field(default_factory=list)
    likelihood: Line | None = None
    per_ns: bool = True
    minos: bool = False
    contours: list[tuple[Line, str, str]] = field(default_factory=list)


def _parameters(msr: MsrFile, line: Line, words: list[str]) -> list[str]:
    if not words:
        raise line.error(f"{line.words[0]} needs parameters, by name or number. Add them.")
    names = [parameter.name for parameter in msr.parameters]
    return [word if word in names else msr.name_of(line, word) for word in words]


def read_commands(msr: MsrFile, faults: Faults) -> Commands:
    found, held, fit_range = Commands(), frozenset[str](), None
    for line in msr.blocks["COMMANDS"]:
        first, *words = line.text.partition("#")[0].translate(_AS_BLANKS).split() or [line.text]
        match first.upper(), [word.upper() for word in words]:
            case name, _ if name in _MINIMISERS:
                if Stage(held, fit_range) not in found.stages[-1:]:
                    found.stages.append(Stage(held, fit_range))
            case "MINOS", _:
                found.minos = True
            case "MAX_LIKELIHOOD" | "CHI_SQUARE" as name, _:
                found.likelihood = line if name == "MAX_LIKELIHOOD" else None
            case "SCALE_N0_BKG", ["TRUE" | "FALSE" as choice]:
                found.per_ns = choice == "TRUE"
            case "FIT_RANGE", [_, *_] as given:
                fit_range = None if given == ["RESET"] else line
            case "FIX", _:
                held |= set(_parameters(msr, line, words))
            case "RELEASE", _:
                held -= set(_parameters(msr, line, words))
            case "RESTORE", _:
                held = frozenset()
            case "CONTOURS", [_, _, *_]:
                x, y = _parameters(msr, line, words[:2])
                found.contours.append((line, x, y))
            case name, _ if name in _LEFT_OUT:
                msr.notes.append(
                    line.say(f"{name} is not carried out. It would not change the fit.")
                )
            case name, _ if name in _OTHERS.split():
                faults.messages.append(
                    line.say(f"{name} lacks its values, or has wrong ones. See musrfit's manual.")
                )
            case name, _ if name not in _IMPLIED:
                known = [*_MINIMISERS, *_OTHERS.split(), *_IMPLIED[:4]]
                faults.messages.append(line.say(unknown("command", name[:40], known)))
    if not (found.stages or faults.messages):
        faults.messages.append(msr.heads["COMMANDS"].say("no command minimises. Add MINIMIZE."))
    return found
