"""The explorer's widgets, as a marimo notebook. Each cell's arguments are other cells' results."""

from typing import Any

import marimo

app = marimo.App(width="full", app_title="Spin SDE against dynamic Kubo-Toyabe")


@app.cell
def _() -> Any:
    import json
    import os
    from html import escape
    from pathlib import Path

    import marimo as mo

    from musr_oqs_plugin import InputError, plot_result
    from musr_oqs_plugin.explore import own_data, serving, views
    from musr_oqs_plugin.report.figures.panels import image, image_tag

    def picture(figure: object) -> object:
        return mo.Html(image_tag(image(figure), "plot"))  # type: ignore[arg-type]

    def paragraph(text: str) -> object:
        return mo.Html(f'<p style="max-width:50rem">{escape(text)}</p>')

    return InputError, Path, json, mo, os, own_data, paragraph, picture, plot_result, serving, views


@app.cell
def _(mo: Any) -> Any:
    view = mo.ui.tabs({"Five models": "", "Reverse the field": "", "Fit with dynamic KT": ""})
    events = mo.ui.dropdown(
        {f"{n:,} million": n * 1e6 for n in (2, 10, 50, 200, 1000)},
        value="50 million",
        label="Events in each run",
        allow_select_none=False,
    )
    again = mo.ui.button(value=0, on_click=lambda count: count + 1, label="Simulate again")
    upload = mo.ui.file(multiple=True, label="Load your runs, or a result.json")
    alpha = mo.ui.number(0.1, 10, 0.001, value=1.0, label="Its alpha")
    background = mo.ui.number(-1, 1, 0.001, value=0.0, label="Its background")
    return again, alpha, background, events, upload, view


@app.cell
def _(mo: Any, preset: Any, presets: Any, views: Any) -> Any:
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
                value=presets[preset.value][name],
                label=label,
                show_value=True,
                full_width=True,
            )
            for name, (label, span) in _ranges.items()
        }
    )
    # Shown by the cell that makes them: any other would be drawn again at each move.
    mo.output.replace(mo.sidebar([preset, *sliders.values()], width="340px"))
    return (sliders,)


@app.cell
def _(Path: Any, alpha: Any, json: Any, os: Any, own_data: Any, serving: Any, upload: Any) -> Any:
    _paths = [Path(name) for name in json.loads(os.environ.get(serving.RUN) or "[]")]
    _files = [(file.name, file.contents) for file in upload.value]
    _files = _files or [(path.name, path.read_bytes()) for path in _paths if path.is_file()]
    own = own_data.own_data(_files, alpha.value or 1.0)
    return (own,)


@app.cell
def _(mo: Any) -> Any:
    # A state of its own, so that loading a run or changing its alpha leaves the sliders alone.
    own_preset, set_own_preset = mo.state(None)
    return own_preset, set_own_preset


@app.cell
def _(own: Any, own_preset: Any, set_own_preset: Any) -> None:
    if own.preset and own.preset != own_preset():
        set_own_preset(own.preset)


@app.cell
def _(mo: Any, own_preset: Any, views: Any) -> Any:
    presets = ({"your result": own_preset()} if own_preset() else {}) | views.PRESETS
    preset = mo.ui.dropdown(
        list(presets), value=next(iter(presets)), label="Preset", allow_select_none=False
    )
    return preset, presets


@app.cell
def _(
    again: Any,
    alpha: Any,
    background: Any,
    events: Any,
    mo: Any,
    upload: Any,
    view: Any,
) -> None:
    _more = {"Five models": [upload, alpha, background], "Fit with dynamic KT": [events, again]}
    mo.output.replace(mo.sidebar(_more.get(view.value, []), width="340px"))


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
    own: Any,
    own_data: Any,
    paragraph: Any,
    picture: Any,
    plot_result: Any,
    sliders: Any,
    view: Any,
    views: Any,
) -> None:
    try:
        if view.value == "Five models":
            _curves, _notes = views.five_curves(sliders.value)
            _first = own.runs[0] if own.runs else None
            _parts = [
                mo.Html(views.comparison_chart(_curves, _first, background.value or 0.0)),
                *_notes,
                *own.notes,
            ]
            if own.runs:
                _chart, _text = own_data.own_view(own.runs, sliders.value)
                _parts = [_text, mo.Html(_chart), *_parts, "Your run is scaled to start at 1."]
        elif view.value == "Reverse the field":
            _chart, _text = views.reversal_view(sliders.value)
            _parts = [mo.Html(_chart), _text]
        else:
            _fit = views.mistaken_fit(sliders.value, events.value, again.value)
            _parts = [views.verdict(_fit, sliders.value), picture(plot_result(_fit))]
    except InputError as _error:
        _parts = [str(_error)]
    mo.output.replace(mo.vstack([paragraph(p) if isinstance(p, str) else p for p in _parts]))
