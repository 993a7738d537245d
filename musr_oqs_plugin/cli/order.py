"""The order of the help: commands as the work goes, and a command's everyday options first."""

HEADINGS = {
    "Look at the runs": ("example", "runs", "info", "look", "alpha", "asymmetry"),
    "Fit": ("analyse", "fit", "scan", "compare", "trend", "overlay"),
    "Plan and explore": ("plan", "structure", "functions", "curve", "explore", "simulate", "table"),
    "Other programs": ("msr", "export", "musrfit-plugin", "mantid-plugin"),
}
COMMANDS = {name: heading for heading, names in HEADINGS.items() for name in names}

EVERYDAY = (
    *("model", "values", "counts", "fourier"),
    *("data", "calibration", "alpha", "field", "exclude_runs"),
    *("tmin", "tmax", "packing", "fix", "start"),
    *("structure", "mobile", "occupancy", "muon_site"),
    *("out", "plot", "figures"),
)
"""These leave the heading of their group, and stand first in every command that has them."""
