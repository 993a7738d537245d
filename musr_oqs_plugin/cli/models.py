"""The commands for models alone: functions, curve, simulate, plan, table and explore."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files import columns, command_line, csv_text
from .app import command, progress
from .options import Set, Text, Texts, Working, named, numbers, option, pair

Model = Annotated[str, typer.Argument(metavar="EXPR", help="A function, or a formula in t.")]


@command
def functions(
    name: Annotated[Text, typer.Argument(help="One function to describe.")] = None,
) -> None:
    """List the fit functions, or one function's parameters."""
    from ..model.factory import FACTORIES
    from ..model.registry import all_functions, get_function

    if name is None:
        for known, function in all_functions().items():
            print(
                f"{known}({', '.join(p.name for p in function.parameters)})\n    {function.summary}"
            )
        for factory in FACTORIES.working().values():
            print(f"{factory.usage}\n    {factory.summary}")
        return
    function = get_function(name)
    rows = [
        [
            p.name,
            p.unit,
            f"{p.default:g}{' (fixed)' * p.fixed}",
            f"{p.lower:g} to {p.upper:g}",
            p.meaning,
        ]
        for p in function.parameters
    ]
    table = columns([["parameter", "unit", "default", "limits", "meaning"], *rows])
    print(
        f"{function.name}: {function.summary}",
        table,
        *(f"Cite: {text}" for text in function.citations),
        sep="\n\n",
    )


@command
def curve(
    model: Model,
    values: Set = None,
    field: Annotated[str, typer.Option(help="One field or several.", metavar="G,...")] = "0",
    tmax: Annotated[float, typer.Option(help="The last time, in µs.", metavar="US", min=0)] = 20.0,
    points: Annotated[
        int, typer.Option(help="The number of times.", metavar="N", min=2, max=10**7)
    ] = 201,
    error: Annotated[bool, option("Add the numerical error.", None, None, "--error")] = False,
    plot: Annotated[Path | None, option("Draw it instead, as .png, .pdf or .svg.", "FILE")] = None,
) -> None:
    """A function's values, as CSV on standard output."""
    import numpy as np

    from ..model.function import tree_of
    from ..model.registry import get_function
    from ..model.tree import as_times

    function, t = get_function(model), np.linspace(0, as_times(tmax)[0], points)
    chosen = tree_of(function).checked(named(values, "--set"))
    fields = numbers(field, "--field")
    with progress():
        curves = {f"{b:g} G": function(t, field=b, **chosen) for b in fields}
        errors = {
            f"{b:g} G": function.numerical_error(t, field=b, **chosen) for b in fields if error
        }
    if plot:
        from ..report.figures.panels import save_figure
        from ..report.figures.plots import plot_curves

        title = f"{function.name}: " + ", ".join(
            f"{name} = {value:g}" for name, value in chosen.items()
        )
        save_figure(plot_curves(t, curves, title), plot, tree_of(function).files)
        return
    header = [
        "time_us",
        *(f"value at {name}" for name in curves),
        *(f"error at {name}" for name in errors),
    ]
    print(
        csv_text(header, np.column_stack([t, *curves.values(), *errors.values()]).tolist()), end=""
    )


@command
def simulate(
    out: Annotated[Path, option("The folder for the runs.", "DIR")],
    model: Annotated[str, typer.Option(help="The true model.", metavar="EXPR")] = "spin_sde",
    values: Annotated[
        Texts, option("A true value; it may use the temperature T.", "NAME=EXPR", None, "--set")
    ] = None,
    field: Annotated[str, typer.Option(help="A run for each field.", metavar="G,...")] = "0,5,10",
    temperature: Annotated[
        str, typer.Option(help="A set of runs for each temperature.", metavar="K,...")
    ] = "300",
    calibration: Annotated[
        float | None, option("First, a run in this transverse field.", "G")
    ] = None,
    events: Annotated[float, typer.Option(help="The counts in each run.", metavar="N")] = 5e7,
    alpha: Annotated[float, typer.Option(help="The true alpha, as in musrfit.", metavar="X")] = 1.0,
    detectors: Annotated[
        int, typer.Option(help="The detectors; half are forward.", metavar="N")
    ] = 32,
    bins: Annotated[int, typer.Option(help="The bins, of 16 ns each.", metavar="N")] = 1260,
    number: Annotated[int, typer.Option(help="The first run's number.", metavar="N")] = 1,
    seed: Annotated[int, typer.Option(help="The seed of the random counts.", metavar="N")] = 0,
    title: Annotated[str, option("Text for the runs' titles.", metavar="TEXT")] = "",
) -> None:
    """Write simulated ISIS-style runs with Poisson counts, and their true values."""
    from ..data.simulation import simulate_series

    setup = {
        "events": events,
        "alpha": alpha,
        "detectors": detectors,
        "bins": bins,
        "number": number,
        "seed": seed,
        "title": title,
    }
    places = numbers(temperature, "--temperature"), numbers(field, "--field")
    with progress():
        paths = simulate_series(out, model, named(values, "--set"), *places, calibration, setup)
    print(*paths, sep="\n")


@command
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write the manual's simulated experiment, whose true activation energy is 90 meV."""
    from ..data.example import write_example

    with progress():
        runs = [path for path in write_example(folder) if path.suffix == ".nxs"]
    print(f"Wrote {len(runs)} simulated runs, their true values and two jobs in {folder}. Next:")
    print(command_line(["musr-oqs", "analyse", str(folder)]))


@command
def plan(
    guess: Annotated[
        Text,
        typer.Argument(
            metavar="EXPR", help="A model, or a result as the guess. Default: spin_sde."
        ),
    ] = None,
    model: Annotated[Text, option("The same as EXPR.", "EXPR")] = None,
    values: Set = None,
    events: Annotated[
        float, typer.Option(help="The counts of all runs together.", metavar="N")
    ] = 1.5e8,
    temperatures: Annotated[
        Text, option("For an analysis or a scan: the cryostat's range, in K.", "LOW:HIGH")
    ] = None,
    field: Annotated[
        Text, option("The fields in mind. Default: the result's, or 0,5,10.", "G,...")
    ] = None,
    shares: Annotated[Text, option("Their shares of the events. Default: equal.", "X,...")] = None,
    parameter: Annotated[
        Text, option("The one to determine best. Default: the memory, or the hop rate.", "NAME")
    ] = None,
    fix: Annotated[
        Texts, option("Hold a parameter at its guess, or at a value.", "NAME[=VALUE]")
    ] = None,
    free: Annotated[Texts, option("Fit what is fixed by default.", "NAME")] = None,
    as_json: Annotated[bool, option("As JSON.", None, None, "--json")] = False,
) -> None:
    """Say what to measure, and the errors to expect.

    From an analysis or a scan: the temperatures that best determine the activation energy. From a
    model or one fit: the fields that best determine a parameter.
    """
    if guess and model:
        raise InputError("the model is given twice. Keep EXPR or --model.")
    with progress():
        from ..studies import plan as planning

        found = planning.plan(
            guess or model or "spin_sde",
            named(values, "--set") | named([text for text in fix or () if "=" in text], "--fix"),
            events=events,
            fields=numbers(field, "--field") if field else None,
            shares=numbers(shares, "--shares") if shares else (),
            parameter=parameter,
            fix=[text.partition("=")[0].strip() for text in fix or ()],
            free=free or (),
            temperatures=pair(temperatures, "--temperatures", "LOW:HIGH") if temperatures else None,
        )
    print(found.model_dump_json(indent=1) if as_json else found)


@command
def table(
    model: Model,
    out: Annotated[Path, option("The HDF5 file to write.", "FILE")],
    grid: Annotated[
        Texts,
        option("LOW:HIGH:COUNT, the same with :log, or values. May be repeated.", "NAME=GRID"),
    ] = None,
    field: Annotated[
        str, typer.Option(help="Listed fields, or a grid of them.", metavar="GRID")
    ] = "0",
    tmax: Annotated[float, typer.Option(help="The last time, in µs.", metavar="US")] = 32.0,
    points: Annotated[int, typer.Option(help="The number of times.", metavar="N")] = 801,
    *,
    working: Working,
) -> None:
    """Tabulate a function, to fit with as table("FILE"). A rerun goes on where it stopped."""
    from ..model.function import tree_of
    from ..studies.tabulate import make_table

    axes = {"field": field} | named(grid, "--grid", "GRID")
    with progress():
        function = make_table(
            model,
            out,
            axes,
            tmax=tmax,
            points=points,
            **working,
        )
    error = tree_of(function).leaves[0].definition.tolerance
    print(f"Saved {out}. Its largest measured interpolation error is {error:.2g}.")


@command
def explore(
    run: Annotated[
        list[Path] | None,
        typer.Argument(help="Runs of your own, or a result.json, to draw under the sliders."),
    ] = None,
    port: Annotated[int | None, option("The local port. Default: a free one.", "N")] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Compare the models with sliders, in a page that only this computer can reach."""
    from ..explore.serving import serve

    if port is not None and not 0 < port < 65536:
        raise InputError(f"there is no port {port}. Choose one from 1024 to 65535.")
    serve(run or [], port, browser)
