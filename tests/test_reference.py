"""The Python reference and the command line's help are whole, and their examples run."""

import doctest
import inspect
import json
import pydoc
import re
import shutil
import warnings

import musr_oqs_functions
import pytest
import typer.main
from helpers import EXAMPLES, ROOT, cli, spectra

import musr_oqs_plugin as oqs
from musr_oqs_plugin.cli import app
from musr_oqs_plugin.data.settings import Reduction
from musr_oqs_plugin.data.simulation import Experiment
from musr_oqs_plugin.fitting.settings import FitSettings
from musr_oqs_plugin.jobs.job import AnalyseSettings, Job, ScanSettings

NAMES = {name: getattr(oqs, name) for name in oqs.__all__}
NAMES |= {name: getattr(musr_oqs_functions, name) for name in musr_oqs_functions.__all__}
PUBLIC = {name: each for name, each in NAMES.items() if callable(each) and name != "Array"}


def sections(thing):
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(text):
    heads = [line.partition(" :")[0] for line in text.splitlines() if line[:1].strip()]
    return {name.strip("* ") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.slow
def test_a_docstring_describes_every_argument_and_its_example_runs(name):
    thing, found = PUBLIC[name], sections(PUBLIC[name])
    described = entries(found.get("Parameters", "") + found.get("Other Parameters", ""))
    if inspect.isfunction(thing):
        assert "Returns" in found or name == "write_spectrum"
        assert "Raises" in found or name in ("list_functions", "plot_result")
    if inspect.isfunction(thing) or described:
        assert described == set(inspect.signature(thing).parameters)
    else:
        assert "Attributes" in found or issubclass(thing, Exception)
    assert "docs/" not in (text := pydoc.render_doc(thing)) and "ptions}" not in text
    shutil.copytree(EXAMPLES, "example_runs")
    example = doctest.DocTestParser().get_doctest(found["Examples"], {"oqs": oqs}, name, None, 0)
    with warnings.catch_warnings():
        failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed


def test_the_reference_page_lists_every_public_name():
    page = (ROOT / "docs" / "reference" / "python.md").read_text("utf-8")
    assert not [name for name in NAMES if not re.search(rf"[ .`]{name}(\(\))?(`|$)", page, re.M)]


OF_A_FOLDER = {*Job.model_fields, *Reduction.model_fields}
OF_A_FOLDER -= {"format", "out", "figures", "runs", "compare", "scan", "analyse"}


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (oqs.fit, FitSettings.model_fields),
        (oqs.compare, FitSettings.model_fields),
        (oqs.reduce, Reduction.model_fields),
        (oqs.read_spectrum, Reduction.model_fields),
        (oqs.simulate, Experiment.model_fields),
        (oqs.scan, {*ScanSettings.model_fields, *OF_A_FOLDER}),
        (oqs.analyse, {*AnalyseSettings.model_fields, *OF_A_FOLDER}),
    ],
)
def test_every_setting_is_a_keyword_with_the_settings_own_default(function, keys):
    keywords = inspect.signature(function).parameters
    assert set(keys) <= set(keywords) and all(p.kind != p.VAR_KEYWORD for p in keywords.values())
    for table in (FitSettings, ScanSettings, AnalyseSettings, Reduction, Experiment):
        if set(table.model_fields) <= set(keys):
            for key, field in table.model_fields.items():
                assert keywords[key].default in (None, field.default) or key == "model"


def test_a_default_is_told_by_its_value_and_a_given_option_is_never_dropped():
    runs, defaults = spectra([0], packing=60), json.loads('{"errors": "unbiased", "skip": []}')
    assert oqs.scan(runs, "static_kt", workers=1, **defaults).valid
    with pytest.raises(oqs.InputError, match="packing applies to files"):
        oqs.scan(runs, "static_kt", workers=1, packing=2)
    with pytest.raises(oqs.InputError, match="needs wide_bins"):
        oqs.analyse(runs, workers=1, wide_bins=False)


def test_a_misspelt_keyword_is_bad_input_and_a_jobs_key_without_effect_is_named():
    with pytest.raises(oqs.InputError, match="Did you mean 'packing'"):
        oqs.read_spectrum(EXAMPLES / "simulated_00002.nxs", paking=2)
    with pytest.warns(oqs.OqsWarning, match="out has no effect") as warned:
        oqs.scan(EXAMPLES / "simulated_00002.nxs", "static_kt", packing=20, workers=1, out="x")
    assert {warning.filename for warning in warned} == {__file__}


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_a_flag_shows_no_type(command):
    text = cli(*command.split(), "--help").out
    assert "--help" in text and not re.search(r"<bool>|BOOL|<int>|<float>", text)


def test_the_fields_names_for_the_dynamics_mean_the_released_ones():
    settings = AnalyseSettings(require="strong_collisions, plateau", forbid=["gaussian_markov"])
    assert (settings.require, settings.forbid) == (("jumps", "plateau"), ("drifts",))
