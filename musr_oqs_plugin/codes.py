"""The codes of findings, the gravest first. A released code keeps its meaning."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Severity: TypeAlias = Literal["problem", "warning", "note"]


@dataclass(frozen=True)
class Kind:
    """`remedy` stands in for a finding that has none of its own."""

    severity: Severity
    meaning: str
    remedy: str


_PROBLEMS = {
    "not_valid": ("the fit did not converge, or is degenerate", "Fix a parameter."),
    "no_amplitude": ("the model has no amplitude", "Multiply it by one."),
    "misfit": ("the model does not describe the data", "Try another model or fit range."),
    "high_chi2": ("χ² is too high for chance", "Try another model or fit range."),
    "singular": ("some change in the parameters leaves the fit as it is", "Fix one."),
    "amplitudes": ("amplitudes cancel, or exceed what can be seen", "Drop a component."),
    "no_energy": ("the hop rates give no activation energy", "Look at the rates in the plot."),
    "run_left_out": ("a run or a temperature could not be used", "Mend the file, or leave it out."),
    "transverse": ("a transverse run is among the fitted ones", "Use it as the calibration."),
    "same_data": ("the same data are given twice", "Name each run once."),
}
_WARNINGS = {
    "memory_ambiguous": (
        "a model without memory explains Λ > 0 too",
        "Measure in the reversed field.",
    ),
    "other_direction": (
        "the other direction of the field would show memory",
        "Check the field's sign.",
    ),
    "doubtful_fit": ("the residuals hint at a misfit", "Look at the plot's residuals."),
    "calibrations_differ": (
        "two calibration runs give different alphas",
        "State it with the result.",
    ),
    "unsteady": ("the baseline changed during the experiment", "Calibrate alpha again."),
    "structure": ("a crystal structure may not be what it seems", "Check the cell's content."),
    "set_aside": ("temperatures that are unlike the rest are not used", "Look at their spectra."),
    "wrong_model": (
        "the width or the rate behaves as under a wrong model",
        "Use musr-oqs analyse.",
    ),
    "bad_points": (
        "a law is fitted to values from bad fits",
        "State it with the result, or leave those points out.",
    ),
    "not_shared": ("the data do not allow a shared parameter", "Share fewer parameters."),
    "no_alpha": ("no alpha was given", "Name a calibration run."),
    "upside_down": ("forward and backward seem swapped", "Swap forward and backward."),
    "detector": ("a detector died or ran hot", "Set keep_detectors to use it."),
    "heavy_dead_time": ("dead time took over half of the counts", "Start the fit later."),
    "pulse": ("the counts show two pulses", "Set pulse_separation."),
    "pulse_width": ("the pulse is wide enough to lower the signal", "Set pulse_width."),
    "flat_counts": (
        "a flat background at a pulsed source is subtracted",
        "Set background_bins to none to keep it.",
    ),
    "samples": ("the runs are of several samples", "Give each run a sample in a job."),
    "temperatures_differ": ("runs at different temperatures are pooled", "Fit them apart."),
    "runs_differ": ("runs that are pooled differ in field, groups or periods", "Fit them apart."),
    "visits_differ": ("two visits to a temperature disagree", "Look for hysteresis."),
    "temperature": (
        "the logged temperature is off its set point",
        "Quote the logged one. A series takes it with --temperature logged.",
    ),
    "drift": ("the temperature drifted during the run", "Look at its log."),
    "one_sided_error": ("the activation energy may be too low", "Give the crystal structure."),
    "arrhenius": ("the Arrhenius law needs care", "Look at the rates in the plot."),
    "points_left_out": ("a trend leaves out some points", "Name them with include to use them."),
    "uncorrelated": (
        "a trend's points are taken as independent, and may not be",
        "Repeat the scan or the analysis.",
    ),
    "other_minimum": (
        "a law has another minimum that is nearly as good",
        "State it with the result.",
    ),
    "inseparable": ("two parameters cannot be told apart", "Fix one."),
    "undetermined": ("the data say little about a parameter", "Fix it, or add runs."),
    "not_parabolic": ("χ² is far from a parabola", "Look at a profile."),
    "interval_open": ("an end of an interval was not found", "Look at a profile."),
    "at_bound": ("a parameter lies on its bound", "Quote an upper limit."),
    "systematic": ("a choice of analysis moves a parameter", "Quote the shift too."),
    "model_range": ("a model is outside its range", "Use another model."),
    "simulation_error": ("the simulation's own error matters", "Raise the accuracy."),
    "few_counts": ("bins hold too few counts for χ²", "Use a likelihood."),
    "t0": ("time zero is guessed or doubtful", "Set t0."),
    "periods": ("the periods are guessed", "Set periods."),
    "field": ("the field is unknown or has no unit", "Set field."),
    "field_log": ("a field's log disagrees with the header", "Set field, or field_log."),
    "placeholder": ("a header holds a value that nobody set", "Give the true one."),
    "logbook": ("a logbook lacks something, or disagrees with a header", "Check the logbook."),
    "input_changed": ("an input differs from the saved result's", "Check the file."),
    "not_reported": ("a derived quantity has no finite value", "Check its formula."),
    "setting_unused": ("a setting has no effect", "Remove it."),
    "text_file": ("a text file leaves something to guess", "Check the columns and units."),
    "not_excluded": ("a run to leave out is not among the runs", "Check its number."),
    "other": ("a doubt from a plug-in or from a stored result", "Read its message."),
}
_NOTES = {
    "level_crossing": (
        "the fitted model has a level crossing",
        "Measure in more fields around it.",
    ),
    "sharing": ("sharing parameters would fix the hop rate better", "Set share."),
    "excluded": ("runs or detectors are left out, as asked", "State it with the result."),
    "grouping": ("the detectors' grouping is guessed", "Set forward and backward to change that."),
    "memory_untested": ("Λ > 0 is not yet evidence of memory", "Run compare."),
    "calibration_run": ("a run is taken as the calibration", "Set calibration to change that."),
    "late_bins": ("χ² is high only where few muons live", "Set tmax to leave those bins out."),
    "limit_direction": ("a limit on Λ assumes the field's direction", "Quote it with the limit."),
    "field_direction": ("the field's direction is assumed", "Check the field's sign."),
    "dead_time": ("dead time is guessed, or not corrected for", "See dead_times."),
    "not_fitted": ("a file or run is not part of the series", "Name it in a job to use it."),
    "logbook_column": ("a logbook's column is not used, or only as a log", "Check its heading."),
    "header": ("a header leaves something to guess", "Check it with: musr-oqs info"),
    "musrfit": ("a line of a .msr file is treated specially", "Check that line."),
    "assumption": ("a result rests on an assumption", "State it with the result."),
}
_TABLES: dict[Severity, dict[str, tuple[str, str]]] = {
    "problem": _PROBLEMS,
    "warning": _WARNINGS,
    "note": _NOTES,
}

CODES = {
    code: Kind(severity, *texts)
    for severity, table in _TABLES.items()
    for code, texts in table.items()
}
