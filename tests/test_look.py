"""Runs are drawn before any fit, from the command line and from Python."""

import shutil
from pathlib import Path

import h5py
import matplotlib
import numpy as np
import pytest
from helpers import EXAMPLES, cli, example, real, refused
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.reduction.histograms import histograms_of
from musr_oqs_plugin.data.settings import Reduction
from musr_oqs_plugin.intake.labels import labels_of

T = 0.008 + 0.016 * np.arange(1000)


def spectrum(asymmetry=0.2, t=T, **header):
    return oqs.Spectrum(t=t, asymmetry=asymmetry, error=0.002, width=0.016, **header)


def key(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.fixture
def drawn(monkeypatch):
    """The figures that a command saves."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    return figures


def test_coppers_three_runs_at_40_k_in_one_picture(drawn):
    done = cli("look", "20888-90", "--data", real("isis/copper"), "--plot", "copper.pdf")
    assert done.status == 0 and Path("copper.pdf").read_bytes().startswith(b"%PDF")
    ((axes,),) = (figure.axes for figure in drawn)
    assert key(axes) == ["40 G", "50 G", "60 G"] and "40 K" in axes.figure.get_suptitle()
    assert len({bars.lines[0].get_marker() for bars in axes.containers}) == 3  # also in grey
    assert "without alpha" in axes.get_ylabel() and not Path("look").exists()


def test_text_files_are_labelled_from_their_logbook(drawn):
    folder = real("text/LaNiGa2")
    words = "20206-8", "--data", folder, "--logbook", folder / "logbook.csv", "--plot", "a.png"
    assert cli("look", *words).out.startswith("3 runs: LaNiGa2, 0 G")
    assert key(drawn[0].axes[0]) == ["0.0689 K", "0.1678 K", "2.5 K"]
    assert "not counts" in refused("look", *words, "--counts")


def test_a_bad_file_in_a_folder_is_named_and_passed_over():
    Path("runs").mkdir()
    for number in (11, 12):
        shutil.copy(example(number), "runs")
    Path("runs/simulated_00013.nxs").write_bytes(example(13).read_bytes()[:3000])
    done = cli("look", "runs")
    assert done.status == 0 and done.out.startswith("2 runs") and "simulated data" in done.out
    assert "problem: " in done.err and "simulated_00013.nxs" in done.err
    assert cli("look", "runs").status == 0  # it replaces its own page
    assert [path.name for path in Path("look").iterdir()] == ["report.html"]
    with pytest.warns(oqs.OqsWarning, match="simulated_00013"):
        assert len(oqs.read_spectra("runs")) == 2
    with pytest.raises(oqs.InputError, match="simulated_00013"):
        oqs.read_spectra("11-13", data="runs")


def test_a_fits_result_is_not_replaced_and_no_option_is_dropped():
    Path("fitted").mkdir()
    Path("fitted/result.json").write_text('{"format": 1,')
    assert "a fit's result" in refused("look", example(11), "--out", "fitted")
    assert "--fourier" in refused("look", example(11), "--apodisation", "none", "--plot", "a.png")
    assert "Choose one" in refused("look", example(11), "--counts", "--fourier")


def test_the_counts_are_raw_and_marked_with_time_zero_and_the_good_bins(drawn):
    words = "--counts", "--t0-bin", 12, "--good-bins", "20-900", "--forward", "1-4"
    assert cli("look", example(11), *words, "--plot", "a.png").status == 0
    forward, _, *marks = drawn[0].axes[1].lines
    expected = oqs.read_run(example(11)).counts[0, :4].sum(axis=0)
    assert np.array_equal(np.nan_to_num(forward.get_ydata()), expected)
    assert [line.get_xdata()[0] for line in marks] == [12, 19.5, 900.5]


def test_detectors_are_aligned_on_their_own_time_zeros():
    counts = np.ones((1, 3, 50), int)
    counts[0, [0, 1, 2], [10, 13, 8]] = 100
    timing = {"t0": np.array([10.0, 13, 8]), "good_bins": np.array([[15, 45]] * 3)}
    run = oqs.Run(
        counts=counts, bin_width=0.01, pulsed=True, forward=(1, 2), backward=(3,), **timing
    )
    assert histograms_of([run], Reduction()).counts[:, 10].tolist() == [200, 100]


@given(st.floats(1, 25), st.floats(0, 6), st.sampled_from(["gaussian", "exponential", "none"]))
def test_a_cosine_peaks_at_its_frequency_with_its_amplitude(frequency, phase, apodisation):
    signal = spectrum(0.05 + 0.2 * np.cos(2 * np.pi * frequency * T + phase))
    transform = oqs.fourier(signal, apodisation=apodisation)
    peak = transform.amplitude.argmax()
    assert transform.frequency[peak] == pytest.approx(frequency, abs=0.012)
    assert transform.field[peak] == pytest.approx(transform.frequency[peak] / 0.01355388)
    assert transform.amplitude[peak] == pytest.approx(0.2, rel=0.04)


def test_a_gap_in_time_moves_no_line_and_noise_is_as_stated():
    t = T[(T < 2) | (T > 3.3)]
    transform = oqs.fourier(spectrum(0.2 * np.cos(2 * np.pi * 7 * t), t))
    assert transform.frequency[transform.amplitude.argmax()] == pytest.approx(7, abs=0.01)
    assert transform.amplitude.max() == pytest.approx(0.2, rel=0.02)
    noise = oqs.fourier(spectrum(np.random.default_rng(0).normal(0, 0.002, T.size)))
    assert np.sqrt(np.mean(noise.amplitude**2)) == pytest.approx(noise.noise, rel=0.1)


def test_merging_for_the_eye_keeps_a_weak_fast_precession():
    def points(asymmetry):
        return oqs.plot_spectra(spectrum(asymmetry)).axes[0].containers[0].lines[0].get_ydata()

    decay = 0.2 * np.exp(-0.3 * T)
    assert len(points(decay)) < 100
    assert len(points(decay + 0.002 * np.cos(2 * np.pi * 6 * T))) == T.size


def test_labels_say_only_what_differs_and_are_never_the_same():
    runs = [
        spectrum(number=k, sample="Cu", temperature=heat, field=field)
        for k, (heat, field) in enumerate([(40, 0), (40.1, 10), (40, 10)], 1)
    ]
    assert labels_of(runs) == (["0 G", "10 G (2)", "10 G (3)"], "Cu, 40 K")


def test_read_spectra_keeps_the_order_and_carries_alpha_into_a_fit():
    spectra = oqs.read_spectra([13, 11], data=EXAMPLES, calibration=1, packing=20)
    assert [each.number for each in spectra] == [13, 11]
    assert spectra[0].alpha == pytest.approx(1.03, abs=0.003)
    job = {"data": EXAMPLES, "runs": [13, 11], "calibration": 1, "model": "dynamic_kt"}
    ours, theirs = oqs.fit(spectra, "dynamic_kt"), oqs.run_job(job | {"reduction": {"packing": 20}})
    for name in ("nu", "background"):
        assert ours[name].value == pytest.approx(theirs[name].value, rel=1e-3)
        assert ours[name].error == pytest.approx(theirs[name].error, rel=1e-2)


def test_no_alpha_is_borrowed_unasked_from_another_instrument():
    for number, instrument in ((1, "EMU"), (11, "MUSR")):
        with h5py.File(shutil.copy(example(number), "."), "r+") as file:
            name = file["raw_data_1/instrument"]
            del name["name"]
            name["name"] = instrument
    (other,) = (each for each in oqs.read_spectra(".", packing=20) if each.number == 11)
    assert (other.instrument, other.alpha) == ("MUSR", None)


def test_every_value_draws_itself_and_shows_in_a_notebook():
    matplotlib.use("agg")
    run = oqs.read_run(example(11))
    reduced = oqs.reduce(run, alpha=1.03, packing=20)
    stored = Path(__file__).parent / "format_1"
    results = [oqs.load_result(stored / f"{name}.json") for name in ("fit", "comparison", "scan")]
    crystal = oqs.read_structure(EXAMPLES / "LiCoO2.cif", muon_sites=[(0, 0, 0.17)])
    for value in (run, reduced, oqs.fourier(reduced), crystal, *results):
        axes = Figure().subplots()
        assert value.plot(ax=axes) is axes and axes.lines and axes.get_xlabel(), value
        assert value in results or "<img" in value._repr_html_()
    assert "simulated" in key(reduced.plot())[0]
    pyplot.close("all")


@pytest.mark.parametrize(
    "call",
    [
        lambda: oqs.read_spectra([]),
        lambda: oqs.read_spectra(spectrum()),
        lambda: oqs.read_spectra("99", data=EXAMPLES),
        lambda: oqs.read_spectra("11", data=EXAMPLES, calibration=12),
        lambda: oqs.read_spectra("11", data=EXAMPLES, logbok="a.csv"),
        lambda: oqs.plot_spectra("11-13"),
        lambda: oqs.plot_spectra([spectrum()], labels=["a", "b"]),
        lambda: oqs.plot_spectra(spectrum(), packing=0),
        lambda: oqs.plot_result(spectrum()),
        lambda: oqs.fourier([spectrum()]),
        lambda: oqs.fourier(spectrum(t=T[:2])),
        lambda: oqs.fourier(spectrum(), apodisation="hann"),
        lambda: oqs.example_runs(3),
        lambda: spectrum().plot(ax=Figure()),
    ],
)
def test_a_wrong_argument_is_bad_input(call):
    with pytest.raises(oqs.InputError):
        call()
