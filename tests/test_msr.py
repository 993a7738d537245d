"""musrfit's input files."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import KT, assert_recovered, cli, real, refused, spectra
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.loading.reading import load
from musr_oqs_plugin.errors import Faults
from musr_oqs_plugin.msr.blocks import BlockFit
from musr_oqs_plugin.msr.commands import read_commands
from musr_oqs_plugin.msr.formulas import FORMULAS
from musr_oqs_plugin.msr.parsing import parse
from musr_oqs_plugin.msr.theory import summands

EXAMPLES = ["asy-LF-BaB6", "asy-MUD", "asy-NeXus2", "histo-MusrRoot", "histo-NeXus"]
THEORY = "dynGssKTLF fun1 3 4 (a + comment)"
MSR = f"""simulated
FITPARAMETER
1 alpha 1.0 0 none
2 asy 0.18 0.01 none 0 0.3
3 width 0.25 0.01 none 0 none
4 hop 0.5 0.1
5 one 1 0
6 bkg 0.0 0.01
THEORY
asymmetry 2
{THEORY}
+
a map1
FUNCTIONS
fun1 = gamma_mu * B # the file's field
GLOBAL
fittype 2
fit 0.1 12
packing 4
RUN low X ISIS NEXUS
alpha 1
map 6 0
forward 1
backward 2
backgr.fix 0 0
# a comment to keep
RUN high X ISIS NEXUS
alpha 1
map 6 0
forward 1
backward 2
backgr.fix 0 0
COMMANDS
MINIMIZE
HESSE
"""


def write(*changes):
    text = MSR
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    for k, (name, field) in enumerate({"low": 0, "high": 8, "more": 8}.items()):
        if not Path(f"{name}.nxs").exists():
            oqs.simulate(
                "dynamic_kt", KT, field=field, number=k, detectors=2, events=3e6, path=f"{name}.nxs"
            )
    Path("a.msr").write_text(text)
    return Path("a.msr")


def first_block(path):
    msr = parse(path)
    faults = Faults()
    theory, commands = summands(msr, {}, faults), read_commands(msr, faults)
    faults.raise_if_any()
    return BlockFit(msr, msr.runs[0], theory, commands, load)


@pytest.mark.parametrize("name", EXAMPLES)
def test_musrfits_examples(name):
    path, answer = real(f"musrfit/test-{name}.msr"), real(f"musrfit/expected/test-{name}.msr")
    dump = np.loadtxt(answer.with_name(f"test-{name}_0.dat"), delimiter=",", comments="%")
    points = first_block(path).points
    ours = np.column_stack([points.t, points.y, points.error * np.sqrt(points.counts or 1)])
    # musrfit adds the forward group's unused tail to the first packed backward bin.
    spoilt = name in ("asy-LF-BaB6", "asy-MUD")
    np.testing.assert_allclose(ours[spoilt:], dump[spoilt:, :3], rtol=2e-5, atol=1e-6)
    if name == "asy-MUD":  # there that bin is in the fit, and 3.2 errors off
        path = Path("same.msr")
        path.write_text(real("musrfit/test-asy-MUD.msr").read_text("utf-8"))
        Path("data").mkdir()
        np.savetxt("data/points.dat", [dump[0, :3], *ours[1:]], delimiter=", ")
        run = "RUN data/points X X ASCII\nfittype 8\nxy-data 1 2\nfit 0 8\nCOMMANDS"
        path.write_text(re.sub(r"(?s)RUN data.*COMMANDS", run, path.read_text("utf-8")))
    before = path.read_bytes()
    assert cli("msr", path, "--out", "out").status == 0 and path.read_bytes() == before
    result, (chi2, ndf) = (
        oqs.load_result("out"),
        re.search(r"= ([\d.]+), NDF = (\d+)", answer.read_text("utf-8")).groups(),
    )
    assert (result.chi2, result.ndf) == (pytest.approx(float(chi2), abs=0.2), int(ndf))
    for p in parse(answer).parameters:
        assert result[p.name].value == pytest.approx(p.value, abs=0.3 * abs(p.step))
        low = result[p.name].minos[0] if p.step else 0
        assert low == pytest.approx(
            p.step * (2**0.5 if result.statistic == "likelihood" else 1), rel=0.1
        )


def test_the_updated_file_keeps_the_rest_and_runs_from_its_own_folder(monkeypatch):
    path = write("# a comment", "deadtime-cor file\n# a comment")
    done = cli("msr", path, "--out", "out")
    assert "line 26: the key 'deadtime-cor'" in done.err
    result, text = oqs.load_result("out"), Path("out/a.msr").read_text("utf-8")
    assert_recovered(result, {"asy": 0.2, "width": 0.3, "hop": 0.4, "bkg": 0.03})
    assert (
        "deadtime-cor file\n# a comment to keep" in text
        and f"chisq = {result.chi2:.1f}, NDF = {result.ndf}" in text
    )
    assert "this is an input" in refused("msr", path, "--out", ".")
    monkeypatch.chdir("out")
    assert parse(Path("a.msr")).parameters[3].value == pytest.approx(result["hop"].value, rel=1e-3)
    assert oqs.run_msr("a.msr").chi2 == pytest.approx(result.chi2)


@pytest.mark.parametrize(
    "line",
    [
        "DGKTLF fun1 3 4",
        "userFcn libmusr_oqs.so oqs_dynamic_kt fun1 3 4",
        "u lib.so oqs_ito_kadono fun1 3 5 4",
        "userFcn libdynGssEALFLibrary.so dynGssEALF fun2 5 3 4",
        "userFcn libdynGssEALF2Library.so dynGssEALF2 fun2 5 3 fun3 fun3",
    ],
)
def test_the_ways_to_write_dynamic_kt_agree(line):
    expected = oqs.run_msr(write())
    more = "FUNCTIONS\nfun2 = B / pow(10, 4)\nfun3 = -par4 * log(-0.1) / 2"
    result = oqs.run_msr(write(THEORY, line, "FUNCTIONS", more))
    assert (result.chi2, result["hop"].value) == pytest.approx(
        (expected.chi2, expected["hop"].value), rel=1e-4
    )


def test_addrun_adds_counts_and_runs_are_found_in_the_data_path(monkeypatch):
    path = write("RUN low X ISIS NEXUS", "RUN high X ISIS NEXUS\nADDRUN more EMU ISIS NEXUS")
    f, b = (oqs.read_run("high.nxs").counts + oqs.read_run("more.nxs").counts)[0, :, 10:14].sum(
        axis=1
    )
    Path("store/DATA/ISIS/EMU").mkdir(parents=True)
    Path("more.nxs").rename("store/DATA/ISIS/EMU/MORE.NXS")
    assert "line 21: there is no more.nxs" in refused("msr", path)
    monkeypatch.setenv("MUSRFULLDATAPATH", "store")
    assert first_block(path).points.y[0] == pytest.approx((f - b) / (f + b))


def test_commands_fix_release_and_set_the_range():
    held = oqs.run_msr(
        write(
            "MINIMIZE",
            "FIX hop, 6\nMINIMIZE\nRELEASE 6\nFIT_RANGE fgb+0 lgb-1000 0 2\nMIGRAD\nCONTOURS 2 "
            "3\nSCAN 2",
        )
    )
    assert (held["hop"].value, held["bkg"].state, [len(c.t) for c in held.curves]) == (
        0.5,
        "free",
        [63, 31],
    )
    assert held.contours and any("SCAN is not carried out" in note for note in held.warnings)


@pytest.mark.parametrize("background", ["backgr.fix 0", "backgr.fit 7"])
def test_a_histogram_by_chi_square_and_by_likelihood(background):
    changes = [
        "fittype 2",
        "fittype 0",
        "alpha 1\n",
        "norm 1\n",
        "alpha 1.0 0",
        "N0 700 1",
        "backward 2\n",
        "",
    ]
    changes += [
        "backgr.fix 0 0",
        background,
        "THEORY",
        "7 flat 0 0\nTHEORY",
        "bkg 0.0 0.01",
        "bkg 0.03 0",
    ]
    chi2 = oqs.run_msr(write(*changes))
    likelihood = oqs.run_msr(
        write(
            *changes,
            "MINIMIZE",
            "MAX_LIKELIHOOD\nSCALE_N0_BKG FALSE\nMINIMIZE",
            "N0 700",
            "N0 40000",
        )
    )
    assert likelihood["N0"].value / chi2["N0"].value == pytest.approx(64, rel=0.02)
    assert likelihood["width"].error == pytest.approx(chi2["width"].error, rel=0.25)
    assert_recovered(likelihood, {"width": 0.3})


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("4 hop 0.5 0.1", "4 hop 0.5", "line 6"),
        ("4 hop", "5 hop", "line 6"),
        ("0.25 0.01", "0,25 0.01", "line 5: '0,25' is not a number"),
        (
            "dynGssKTLF",
            "dynGssKTFL",
            "line 11: unknown theory function 'dynGssKTFL'. Did you mean 'dynGssKTLF'",
        ),
        ("fun1 3 4", "fun1 3", "line 11: dynGssKTLF has 2 arguments"),
        ("fun1 3 4", "fun1 3 0.5", "line 11: '0.5' is no parameter"),
        ("dynGssKTLF", "userFcn libX.so Theirs", "line 11: the user function 'Theirs'"),
        ("a map1", "a map2", "line 13: map2 is 0"),
        ("* B", "^ B", "line 15"),
        ("* B", "* En", "line 15: 'en' has no value"),
        ("fittype 2", "fittype 4", "line 17: fit type 4 is not supported"),
        ("fit 0.1 12", "fit 50 60", "line 18: the range holds no point"),
        ("forward 1", "forward 3", "line 23"),
        ("low X ISIS NEXUS", "low X ISIS WKM", "line 20"),
        ("HESSE", "HESS", "line 35: unknown command 'HESS'"),
        ("HESSE", "MAX_LIKELIHOOD", "line 35"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, said):
    assert f"a.msr, {said}" in refused("msr", write(old, new))


@settings(max_examples=200)
@given(
    st.integers(0, 200),
    st.sampled_from(
        ["", "0", "-1", "1e99", "nan", "x", "(", "fun9", "map7", "RUN", "\n", "2.5", "9" * 30, "²"]
    ),
)
def test_any_changed_word_gives_points_or_a_message(place, word):
    words = re.split(r"(\s+)", write().read_text("utf-8"))
    words[2 * place % (len(words) - 1)] = word
    Path("a.msr").write_text("".join(words))
    try:
        block = first_block(Path("a.msr"))
        assert np.isfinite(block.term(block.chosen(None, 0, 2), "draft").y).all()
    except oqs.InputError as error:
        assert str(error).startswith("a.msr")


@pytest.mark.parametrize("names", FORMULAS)
def test_each_theory_function_starts_at_its_known_value(names):
    formula, name = FORMULAS[names], names.split()[0]
    values = [
        0.0 if word in ("phase", "shift") else 0.4
        for word in formula.__code__.co_varnames[1 : formula.__code__.co_argcount]
    ]
    with np.errstate(all="ignore"):
        start = formula(np.zeros(1), *values, *[0.4] * (name == "polynom"))
    assert start == pytest.approx(
        {"const": 0.4, "asymmetry": 0.4, "polynom": 0.4, "rdAnisoHf": 0.5}.get(name, 1)
    )


def test_the_skewed_gaussian_is_its_line_shapes_transform():
    def line(x):
        return np.exp(-0.5 * (x / (0.3 if x < 0 else 0.9)) ** 2) / (0.6 * np.sqrt(2 * np.pi))

    expected = quad(lambda x: line(x) * np.cos((np.pi + x) * 1.7 + np.pi / 6), -9, 9, points=[0])[0]
    assert FORMULAS["skewedGss skg"](np.array([1.7]), 30, 0.5, 0.3, 0.9) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "more"),
    [
        (
            "dynamic_kt",
            {"per_run": ["amplitude"], "bounds": {"nu": (0.1, 2)}, "fix": {"alpha": 1.02}},
        ),
        (
            "a * ito_kadono * exponential - 0.5 * (b - c * cosine)",
            {"fix": {"frequency": 0.3, "phase": 1, "q": 0.9}, "tie": {"nu_mu": "nu_i"}},
        ),
    ],
)
def test_an_exported_fit_is_the_same_fit(model, more):
    ours = oqs.fit(spectra(packing=2), model, **more)
    oqs.save_result(ours, "fit")
    assert cli("export", "fit", "--out", "for_musrfit").status == 0
    theirs = oqs.run_msr("for_musrfit/fit.msr")
    assert theirs.simulated and (theirs.ndf, theirs.chi2) == (
        ours.ndf,
        pytest.approx(ours.chi2, abs=0.2),
    )
    for name in ours.covariance.names:
        assert theirs[name].value == pytest.approx(ours[name].value, abs=0.1 * ours[name].error)


def test_a_scans_table_is_x_y_data():
    data = [
        s
        for k in (1, 2, 3)
        for s in spectra((0,), values=KT | {"nu": 0.2 * k}, temperature=100 * k)
    ]
    oqs.save_result(oqs.scan(data, "dynamic_kt", workers=1), ".")
    Path("a.msr").write_text(
        "t\nFITPARAMETER\n1 zero 0 0\n2 slope 0.01 0.1\nTHEORY\npolynom 1 1 2\nRUN scan X X "
        "DB\nfittype 8\nxy-data dataT0 nu\nCOMMANDS\nMIGRAD\n"
    )
    assert_recovered(oqs.run_msr("a.msr"), {"slope": 0.002})


def test_a_table_with_named_columns_is_x_y_data():
    Path("rows.dat").write_text("T TErr nu nuPosErr nuNegErr\n10 0.1 1 0.1 0.3\n20 0.1 2 0.2 0.3\n")
    Path("a.msr").write_text(
        "t\nFITPARAMETER\n1 c 1 0.1\nTHEORY\nconst 1\nRUN rows X X DAT\nfittype 8\nxy-data 1 "
        "nu\nCOMMANDS\nMIGRAD\n"
    )
    mean = oqs.run_msr("a.msr")["c"]
    assert (mean.value, mean.error) == pytest.approx((150 / 125, 125**-0.5), rel=1e-3)


def test_a_strategy_with_an_equals_sign_and_a_start_outside_its_bounds():
    assert oqs.run_msr(write("HESSE", "STRATEGY=2")).valid
    assert "asy starts at 0.4, above its upper bound, 0.3" in refused("msr", write("0.18", "0.4"))


def test_a_time_zero_far_from_the_files_is_named():
    far = oqs.run_msr(write("# a comment to keep", "t0 1 1"))
    assert [each.code for each in far.findings if "t0 is bin 1," in each.message] == ["t0"]
    near = oqs.run_msr(write("# a comment to keep", "t0 9 11"))
    assert "t0" not in [each.code for each in near.findings]
