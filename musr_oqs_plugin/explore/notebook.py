"""The explorer's widgets, as a marimo notebook. Each cell's arguments are other cells' results."""

from typing import Any

import marimo

app = marimo.App(width="full", app_title="Spin SDE against dynamic Kubo-Toyabe")


@app.cell
def _() -> Any:
    import os
    from pathlib import Path

    import marimo as mo

    from musr_oqs_plugin import InputError, plot_result
    from musr_oqs_plugin.explore import serving, views
    from musr_oqs_plugin.report.panels import image, image_tag

    def picture(figure: object) -> object:
        return mo.Html(image_tag(image(figure), "plot"))  # type: ignore[arg-type]

    return InputError, Path, mo, os, picture, plot_result, serving, views


@app.cell
def _(mo: Any, views: Any) -> Any:
    view = mo.ui.tabs({"Five models": "", "Fit with dynamic KT": ""})
    preset = mo.ui.dropdown(
        list(views.PRESETS), value="crossover", label="Preset", allow_select_none=False
    )
    events = mo.ui.dropdown(
        {f"{n:,} million": n * 1e6 for n in (2, 10, 50, 200, 1000)},
        value="50 million",
        label="Events in each run",
        allow_select_none=False,
    )
    again = mo.ui.button(value=0, on_click=lambda count: count + 1, label="Simulate again")
    upload = mo.ui.file(label="Lay your own run over the curves")
    alpha = mo.ui.number(0.1, 10, 0.001, value=1.0, label="Its alpha")
    background = mo.ui.number(-1, 1, 0.001, value=0.0, label="Its background")
    return again, alpha, background, events, preset, upload, view


@app.cell
def _(mo: Any, preset: Any, views: Any) -> Any:
    _ranges: dict[str, tuple[str, dict[str, object]]] = {
        "delta_mu": ("Static width Δµ (1/µs)", {"start": 0, "stop": 0.6, "step": 0.01}),
        "delta_i": ("Ion width Δi (1/µs)", {"start": 0, "stop": 0.6, "step": 0.01}),
        "nu_i": ("Ion hop rate νi (1/µs)", {"steps": views.RATES}),
        "nu_mu": ("Muon hop rate νµ (1/µs)", {"steps": views.RATES}),
        "lambda_i": ("Memory Λ (1/µs²)", {"start": 0, "stop": 1, "step": 0.01}),
        "field": ("Field (G)", {"start": -50, "stop": 50, "step": 0.5}),
    }
    sliders = mo.ui.dictionary(
        {
            name: mo.ui.slider(
                **span,
                value=views.PRESETS[preset.value][name],
                label=label,
                show_value=True,
                full_width=True,
            )
            for name, (label, span) in _ranges.items()
        }
    )
    return (sliders,)


@app.cell
def _(
    InputError: Any, Path: Any, alpha: Any, os: Any, serving: Any, upload: Any, views: Any
) -> Any:
    run, run_notes = None, []
    try:
        if upload.value:
            run = views.own_run(upload.name(), upload.contents(), alpha.value or 1.0)
        elif _name := os.environ.get(serving.RUN):
            run = views.own_run(Path(_name).name, Path(_name).read_bytes(), alpha.value or 1.0)
        run_notes = ["Your run is scaled to start at 1.", *run.warnings] if run else []
    except (InputError, OSError) as _error:
        run_notes = [str(_error)]
    return run, run_notes


@app.cell
def _(
    again: Any,
    alpha: Any,
    background: Any,
    events: Any,
    mo: Any,
    preset: Any,
    sliders: Any,
    upload: Any,
    view: Any,
) -> None:
    _more = [upload, alpha, background] if view.value == "Five models" else [events, again]
    mo.output.replace(mo.sidebar([preset, *sliders.values(), *_more], width="340px"))


@app.cell
def _(mo: Any, view: Any) -> None:
    mo.output.replace(mo.vstack([mo.md("## The spin SDE against dynamic Kubo-Toyabe"), view]))


@app.cell
def _(
    InputError: Any,
    again: Any,
    background: Any,
    events: Any,
    mo: Any,
    picture: Any,
    plot_result: Any,
    run: Any,
    run_notes: Any,
    sliders: Any,
    view: Any,
    views: Any,
) -> None:
    try:
        if view.value == "Five models":
            _curves, _notes = views.five_curves(sliders.value)
            _parts = [
                picture(views.comparison_figure(_curves, run, background.value or 0.0)),
                *_notes,
                *run_notes,
            ]
        else:
            _fit = views.mistaken_fit(sliders.value, events.value, again.value)
            _parts = [views.verdict(_fit, sliders.value), picture(plot_result(_fit))]
    except InputError as _error:
        _parts = [str(_error)]
    mo.output.replace(mo.vstack([mo.plain_text(p) if isinstance(p, str) else p for p in _parts]))
