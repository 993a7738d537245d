"""The explorer's widgets, as a marimo notebook. Each cell's arguments are other cells' results."""

from typing import Any

import marimo

app = marimo.App(width="full", app_title="Spin SDE against dynamic Kubo-Toyabe")


@app.cell
def _() -> Any:
    import json
    import os
    from functools import partial
    from pathlib import Path

    import marimo as mo

    from musr_oqs_plugin.explore import own_data, serving, views, working

    return Path, json, mo, os, own_data, partial, serving, views, working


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
    return again, alpha, events, upload, view


@app.cell
def _(mo: Any, preset: Any, presets: Any, views: Any) -> Any:
    _values = presets[preset.value]
    sliders = mo.ui.dictionary(
        {
            name: mo.ui.slider(
                **views.slider_span(name, _values[name]),
                value=_values[name],
                label=label,
                show_value=True,
                full_width=True,
            )
            for name, label in views.SLIDERS.items()
        }
    )
    # Shown by the cell that makes them: any other would be drawn again at each move.
    mo.output.replace(mo.sidebar([preset, *sliders.values()], width="340px"))
    return (sliders,)


@app.cell
def _(mo: Any, preset: Any, presets: Any, run: Any, views: Any) -> Any:
    _known = run.value is not None and run.value.field is not None
    _value = run.value.field if _known else presets[preset.value]["field"]
    field = mo.ui.slider(
        **views.slider_span("field", _value),
        value=_value,
        label="Field (G)",
        show_value=True,
        full_width=True,
    )
    mo.output.replace(mo.sidebar([field], width="340px"))
    return (field,)


@app.cell
def _(Path: Any, json: Any, mo: Any, os: Any, own_data: Any, serving: Any, upload: Any) -> Any:
    _paths = [Path(name) for name in json.loads(os.environ.get(serving.RUN) or "[]")]
    files = [(file.name, file.contents) for file in upload.value]
    files = files or [(path.name, path.read_bytes()) for path in _paths if path.is_file()]
    _places, _first = own_data.places_in(files)
    place = mo.ui.dropdown(_places, value=_first, label="Your result")
    return files, place


@app.cell
def _(alpha: Any, files: Any, mo: Any, own_data: Any, place: Any) -> Any:
    own = own_data.own_data(files, alpha.value or 1.0, place.value)
    run = mo.ui.dropdown(own.by_label, value=next(iter(own.by_label), None), label="Run")
    return own, run


@app.cell
def _(mo: Any) -> Any:
    # A state of its own, so that loading a run or changing its alpha leaves the sliders alone.
    scene, set_scene = mo.state(None)
    return scene, set_scene


@app.cell
def _(own: Any, scene: Any, set_scene: Any) -> None:
    if own.scene is not scene():
        set_scene(own.scene)


@app.cell
def _(mo: Any, scene: Any, views: Any) -> Any:
    _own = scene()
    presets = {f"near your result {_own.name}": _own.sliders} if _own and _own.sliders else {}
    presets |= views.PRESETS
    preset = mo.ui.dropdown(
        list(presets), value=next(iter(presets)), label="Preset", allow_select_none=False
    )
    _background = min(max(round(_own.background, 4), -1), 1) if _own else 0.0
    background = mo.ui.number(-1, 1, 0.0001, value=_background, label="Its background")
    return background, preset, presets


@app.cell
def _(
    again: Any,
    alpha: Any,
    background: Any,
    events: Any,
    mo: Any,
    own: Any,
    place: Any,
    run: Any,
    upload: Any,
    view: Any,
) -> None:
    _loaded = [upload, *[place] * bool(own.scene), *[alpha] * (len(own.runs) > len(own.fitted))]
    _more = {
        "Five models": [*_loaded, *[run, background] * bool(own.runs)],
        "Fit with dynamic KT": _loaded if own.runs else [events, again, upload],
    }
    mo.output.replace(mo.sidebar(_more.get(view.value, []), width="340px"))


@app.cell
def _(mo: Any, view: Any) -> None:
    mo.output.replace(mo.vstack([mo.md("## The spin SDE against dynamic Kubo-Toyabe"), view]))


@app.cell
def _(
    again: Any,
    background: Any,
    events: Any,
    field: Any,
    mo: Any,
    own: Any,
    own_data: Any,
    partial: Any,
    run: Any,
    sliders: Any,
    view: Any,
    views: Any,
    working: Any,
) -> None:
    _values = {**sliders.value, "field": field.value}
    if view.value == "Five models":
        _view = partial(own_data.models_view, own, run.value, _values, background.value or 0.0)
    elif view.value == "Reverse the field":
        _view = partial(views.reversal_view, _values)
    elif own.runs:
        _view = partial(own_data.fitted_view, own, field.value)
    else:
        _view = partial(views.simulated_view, _values, events.value, again.value)
    working.show(mo, _view)
