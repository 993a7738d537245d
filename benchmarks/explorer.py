"""The processor time of each of the explorer's tabs, with the sliders at their ends."""

import itertools
import time

import measure

from musr_oqs_plugin.explore import own_data, views

ENDS = {
    "delta_mu": (0, 0.6),
    "delta_i": (0.01, 0.6),
    "nu_i": (0, 30),
    "nu_mu": (0, 30),
    "lambda_i": (0, 1),
    "field": (-50, 0),
}
TABS = {
    "Five models": lambda values: own_data.models_view(own_data.OwnData([], []), None, values, 0),
    "Reverse the field": views.reversal_view,
    "Fit with dynamic KT": lambda values: views.simulated_view(values, 5e7, 0),
}


def main():
    for name, view in TABS.items():
        view(views.PRESETS["reversed field"])  # which compiles what it needs
        seconds = []
        for corner in itertools.product(*ENDS.values()):
            start = time.process_time()
            view(dict(zip(ENDS, corner, strict=True)))
            seconds.append(time.process_time() - start)
        median, slow = sorted(seconds)[len(seconds) // 2], sum(each > 1 for each in seconds)
        measure.target(
            f"{name}: {median:.2f} s, at most {max(seconds):.2f} s, and over 1 s at {slow} of "
            f"{len(seconds)} corners (target: a median under 1 s)",
            median < 1,
        )
    measure.finish()


if __name__ == "__main__":
    main()
