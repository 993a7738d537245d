"""What a result has to say, apart from where it is said."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

from ..files import one_line
from ..findings import Finding
from ..fitting.result import AnyResult, Curve, FitResult, Result, all_findings
from ..schema import Settings
from .cells import PaperTable, Sheet, Table
from .charts import Chart, Ladder
from .findings import is_in_the_lead, left_out_lines


@dataclass(frozen=True)
class Overlaid:
    """Another model to lay over a view: its asymmetry at each curve's times."""

    label: str
    asymmetry: Sequence[Sequence[float]]


@dataclass(frozen=True)
class View:
    """The spectra of one temperature or one model.

    said: a sentence on their fit. `remark` goes beside the name in a list of views.
    options: the command's options that would change this fit.
    """

    name: str
    said: str
    curves: Sequence[Curve]
    options: Sequence[str] = ()
    remark: str = ""
    overlaid: Overlaid | None = None


@dataclass(frozen=True)
class Presentation(Generic[AnyResult]):
    """Each kind of result overrides what it has."""

    result: AnyResult

    def answer(self) -> str:
        """Return the first line, without the fit's quality."""
        raise NotImplementedError

    def quality(self) -> str:
        bad = ": the model does not describe the data" * (self.result.quality == "bad")
        return f"quality {self.result.quality}{self.statistic()}{bad}"

    def statistic(self) -> str:
        """Return what stands behind the quality, where χ²/ndf does not explain it."""
        return ""

    def heading(self) -> str:
        """Return the first line, which must be enough for a reader who reads no other."""
        result = self.result
        state = "valid" if result.valid else "NOT VALID"
        joint = ", but " if result.valid and result.quality in ("doubtful", "bad") else ", "
        quality = self.quality() if result.quality else "quality not assessed"
        simulated = ", simulated data" * result.simulated
        return one_line(f"{self.answer()} ({state}{joint}{quality}{simulated})")

    def _naming_the_sample(self, text: str) -> str:
        names = dict.fromkeys(run.sample for run in self.result.fates if run.fate == "used")
        sample = one_line(getattr(self.result, "sample", "") or ", ".join(filter(None, names)))
        return f"Sample {sample}. {text}" if sample else text

    def title(self) -> str:
        """Return the first line with the sample's name, for a page that is read by itself."""
        return self._naming_the_sample(self.heading())

    def subject(self) -> str:
        """Say what the tables for a paper hold."""
        return self.answer()

    def caption(self) -> str:
        """Return those tables' caption. It speaks of the fit only to warn."""
        warnings = {
            "not valid": "The minimisation did not give a valid result.",
            "bad": "The model does not describe all of the data.",
        }
        simulated = "The data are simulated." * self.result.simulated
        parts = f"{self.subject()}.", simulated, warnings.get(self.result.status)
        return self._naming_the_sample(" ".join(filter(None, parts)))

    def lead(self, full: bool = False) -> list[str]:
        """Return the sentences that follow the first line. In `full` they give their reasons."""
        return left_out_lines(self.result)

    def tables(self) -> list[Table]:
        return []

    def findings_on_the_answer(self) -> list[Finding]:
        """Return the findings that bear on this result. The report and --verbose have all."""
        return [each for each in all_findings(self.result) if not is_in_the_lead(each, self.result)]

    def charts(self) -> list[Chart | Ladder]:
        return []

    def figures(self) -> dict[str, list[Chart]]:
        """Return the figures for a journal by name, each a column of charts on one axis."""
        return {}

    def views(self, folder: Path) -> list[View]:
        """Return the spectra to page through. A scan keeps most of its own in `folder`."""
        return []

    def shown(self) -> View | None:
        """Return the spectra that stand for the result in a picture."""
        return None

    def compared(self) -> dict[str, FitResult]:
        """Return the fits to draw over one set of runs, the best first, unless it is a series."""
        return {}

    def correlations(self) -> list[Table]:
        """Return the correlations that `tables` leaves out."""
        return []

    def sheets(self) -> dict[str, Sheet]:
        """Return the CSV files by name."""
        return {}

    def other_files(self) -> dict[str, str]:
        return {}

    def jobs(self) -> dict[str, tuple[Settings, str]]:
        """Return the jobs to save by the stems of their names, each with its opening comment."""
        return {}

    def frame(self) -> Sheet:
        """Return the rows of `to_frame`."""
        raise NotImplementedError

    def paper_tables(self) -> list[PaperTable]:
        return []

    def methods(self) -> list[str]:
        """Return the paragraphs of a paper's Methods. One that is `Typeset` is an equation."""
        return []

    def samples(self) -> Mapping[str, Result]:
        """Return the results that have folders of their own, by those folders' names."""
        return {}
