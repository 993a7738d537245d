"""The fit of a trend, as it is shown."""

from ...trends.laws import ARRHENIUS, LAWS
from ...trends.points import Axis
from ...trends.result import TrendFit, TrendPoint
from ...trends.trend import OUTSIDE
from ..cells import Label, PaperTable, Sheet, Table, estimate_text, label_of_axis, labelled
from ..charts import BAD_FIT, COLDNESS, Chart, Ladder, Line, Mark, Points
from ..presentation import Presentation
from . import tables
from .sheets import ESTIMATE_COLUMNS, FORMAT, estimate_rows


def _remark(point: TrendPoint) -> str:
    if point.left_out:
        return f"left out: {point.left_out}"
    return "from a bad fit" if point.from_a_bad_fit else ""


class TrendPresentation(Presentation[TrendFit]):
    @property
    def _axis(self) -> Axis:
        return Axis(self.result.axis, self.result.axis_unit)

    @property
    def _used(self) -> list[TrendPoint]:
        return [point for point in self.result.points if not point.left_out]

    def answer(self) -> str:
        fit = self.result
        law = fit.model if fit.model in LAWS else "a formula"
        return f"Trend of {fit.quantity} against {fit.axis} with {law}: {tables.chi2_text(fit)}"

    def subject(self) -> str:
        fit = self.result
        return f"The parameters of the law for {fit.quantity}, with their statistical errors"

    def quality(self) -> str:
        text = f"quality {self.result.quality}"
        if self.result.quality == "bad":
            text += ": the law does not describe the points"
        if bad := sum(point.from_a_bad_fit for point in self._used):
            text += f"; {bad} of {len(self._used)} points are from bad fits"
        return text

    def lead(self, full: bool = False) -> list[str]:
        fit = self.result
        return [f"{fit.quantity} = {fit.formula}", *(f"Source: {each}" for each in fit.citations)]

    def tables(self) -> list[Table]:
        fit = self.result
        rows = [
            [f"{p.x:g}", estimate_text(p.estimate), f"{float(fit.eval(p.x)):.4g}", _remark(p)]
            for p in fit.points
        ]
        header = [str(label_of_axis(fit.axis, fit.axis_unit))]
        header += [labelled(fit.quantity, fit.points[0].estimate.unit), "law", "remarks"]
        return [
            tables.estimates_table("Parameters", fit),
            tables.correlations("Correlations", fit),
            Table("Points", header, rows, first=True).without_empty_columns(),
        ]

    def _chart(self) -> Chart:
        fit, band = self.result, self.result.band
        arrhenius = fit.model == ARRHENIUS.name

        def place(x: float) -> float:
            return 1000 / x if arrhenius else x

        def marks(left_out: bool) -> list[Mark]:
            return [
                Mark(
                    place(p.x),
                    p.estimate,
                    doubt="left out" if left_out else BAD_FIT * p.from_a_bad_fit,
                )
                for p in fit.points
                if bool(p.left_out) == left_out and (p.x or not arrhenius)
            ]

        points = [Points(Label("fitted points"), marks(False), 0)]
        if others := marks(True):
            points.append(Points(Label("left out"), others, 2))
        law = Label(fit.model.replace("_", " ") if fit.model in LAWS else "fit")
        line = Line(law, [*map(place, band.x)], band.value, band.low, band.high, 1)
        x = COLDNESS if arrhenius else label_of_axis(fit.axis, fit.axis_unit)
        y = Label.of(fit.quantity, fit.points[0].estimate)
        return Chart("Trend", x, y, points, [line], log=arrhenius)

    def charts(self) -> list[Chart | Ladder]:
        return [self._chart()]

    def figures(self) -> dict[str, list[Chart]]:
        return {"trend": [self._chart()]}

    def sheets(self) -> dict[str, Sheet]:
        fit, band = self.result, self.result.band
        axis = labelled(fit.axis, fit.axis_unit)
        points = [
            {
                axis: point.x,
                "value": point.estimate.value,
                "error": point.estimate.error,
                "law": float(fit.eval(point.x)),
                "left_out": point.left_out,
                "from_a_bad_fit": point.from_a_bad_fit,
                "simulated": fit.simulated,
                "format": FORMAT,
            }
            for point in fit.points
        ]
        curve = zip(band.x, band.value, band.low, band.high, strict=True)
        return {
            "points.csv": Sheet.of(points),
            "law.csv": Sheet(
                [axis, "value", "low", "high", "simulated", "format"],
                [[*row, fit.simulated, FORMAT] for row in curve],
            ),
        }

    def frame(self) -> Sheet:
        rows = [[*row, self.result.simulated] for row in estimate_rows(self.result)]
        return Sheet([*ESTIMATE_COLUMNS, "simulated"], rows)

    def paper_tables(self) -> list[PaperTable]:
        return [tables.side_by_side({"value": self.result})]

    def methods(self) -> list[str]:
        fit, used = self.result, self._used
        values = "logarithms" if fit.logarithmic else "values"
        independent = any(each.code == "uncorrelated" for each in fit.findings)
        sentences = [
            f"The law {fit.quantity} = {fit.formula} was fitted to {len(used)} "
            f"{'simulated ' if fit.simulated else ''}points from {used[0].x:g} to "
            f"{self._axis.at(used[-1].x)}, by minimising the χ² of their {values}"
            f"{', taken as independent' if independent else ' with their covariance'}, which "
            f"gave {tables.chi2_text(fit)}."
        ]
        sentences += [
            f"The point at {self._axis.at(point.x)} was left out: {point.left_out}."
            for point in fit.points
            if point.left_out not in ("", OUTSIDE)
        ]
        if bad := [point.x for point in used if point.from_a_bad_fit]:
            sentences.append(
                f"The model does not describe the spectra at {self._axis.at(*bad)}, and the errors "
                "do not allow for that."
            )
        return [" ".join(sentences)]
