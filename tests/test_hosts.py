"""Our functions in iminuit, scipy and lmfit, and in stand-ins for Mantid and Asymmetry."""

import runpy
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import cli
from iminuit import Minuit
from iminuit.cost import LeastSquares
from scipy.optimize import curve_fit

import musr_oqs_plugin as oqs

T = np.linspace(0, 15, 150)
SDE = oqs.get_function("spin_sde")
TRUTH = {"delta_mu": 0.12, "delta_i": 0.3, "nu_i": 0.7, "lambda_i": 0.05}


def assert_found(values, remark):
    """The data have no noise, so the fit must come very close."""
    assert list(values) == pytest.approx(list(TRUTH.values()), rel=0.01), remark


@pytest.mark.parametrize("field", [0, 5])
def test_iminuit_under_its_defaults(field):
    model = oqs.as_callable(SDE, field=field) if field else SDE
    minuit = Minuit(
        LeastSquares(T, SDE(T, field=field, **TRUTH), 1e-4, model),
        *(p.default for p in SDE.parameters[:4]),
    )
    assert minuit.parameters == tuple(TRUTH) and minuit.limits["nu_i"] == (0, np.inf)
    assert minuit.migrad().hesse().valid
    assert_found(minuit.values, field)


def test_curve_fit_under_its_defaults():
    plain, y = oqs.as_callable("spin_sde", field=5), SDE(T, field=5, **TRUTH)
    assert_found(curve_fit(plain, T, y, plain.start, bounds=plain.bounds)[0], "trust region")
    assert_found(curve_fit(plain, T, y, plain.start)[0], "Levenberg-Marquardt")
    assert curve_fit(oqs.get_function("exponential"), T, np.exp(-0.7 * T))[0] == pytest.approx(
        [0.7]
    )


def test_a_callable_holds_and_frees_parameters():
    plain = oqs.as_callable(SDE, field=2, free=["nu_mu"], delta_mu=0, lambda_i=0)
    assert plain.names == ("delta_i", "nu_i", "nu_mu")
    assert plain(3, 0.3, 1, 0.1) == SDE(
        3, field=2, delta_mu=0, delta_i=0.3, nu_i=1, lambda_i=0, nu_mu=0.1
    )


def test_lmfit_under_its_defaults():
    model = oqs.as_lmfit("spin_sde", prefix="a_") * oqs.as_lmfit("constant")
    result = model.fit(0.2 * SDE(T, field=5, **TRUTH), model.make_params(), t=T, field=5)
    assert_found([result.params[f"a_{name}"].value for name in TRUTH], 5)
    assert not result.params["a_nu_mu"].vary and result.params["a_nu_i"].min == 0


class IFunction1D:
    """A stand-in that is as strict as Mantid's adapter for Python fit functions."""

    def __init__(self):
        assert callable(type(self).init) and callable(type(self).function1D)
        self.values, self.attributes, self.constraints = {}, {}, []

    def declareParameter(self, name, value=0.0, description=""):
        assert type(value) is float and type(description) is str and name not in self.values
        self.values[name] = value

    def declareAttribute(self, name, value):
        assert (
            type(value) is float and name not in self.attributes
        )  # the default's type is the attribute's
        self.attributes[name] = value

    def addConstraints(self, text):
        words = [word.strip() for word in text.split("<")]
        (name,) = set(words) & set(self.values)
        assert len(words) in (2, 3) and all(np.isfinite(float(w)) for w in words if w != name)
        self.constraints.append(text)

    def getParameterValue(self, name):
        return self.values[name]

    def getAttributeValue(self, name):
        return self.attributes[name]

    def evaluate(self, x):
        """The times are read-only, and the answer's memory is copied as it lies."""
        x = np.array(x, dtype=np.float64)
        x.flags.writeable = False
        result = self.function1D(x)
        assert type(result) is np.ndarray and result.dtype == np.float64 and result.size == x.size
        return np.frombuffer(result.data, np.float64)


def subscribed(kind):
    """The factory makes one without arguments, names it by its class, and initialises it later."""
    function = kind()
    assert (
        isinstance(function, IFunction1D)
        and kind.__name__.isidentifier()
        and type(function.category()) is str
    )
    function.init()
    return {kind.__name__: function}


def test_mantids_stub_subscribes_every_function(monkeypatch):
    known = {}
    factory = SimpleNamespace(subscribe=lambda kind: known.update(subscribed(kind)))
    monkeypatch.setitem(sys.modules, "mantid", SimpleNamespace())
    monkeypatch.setitem(
        sys.modules, "mantid.api", SimpleNamespace(IFunction1D=IFunction1D, FunctionFactory=factory)
    )
    assert cli("mantid-plugin", "--out", "plugins").status == 0
    (stub,) = Path("plugins").iterdir()
    runpy.run_path(stub)
    assert not stub.stem.startswith("musr_oqs") and list(known) == [
        f"oqs_{name}" for name in oqs.list_functions()
    ]
    for function in known.values():  # on its defaults, and with bins before time zero
        assert np.isfinite(function.evaluate(T - 0.2)).all()
    function = known["oqs_spin_sde"]
    function.values |= TRUTH | {"lambda_i": -1e-3}
    function.attributes["field"] = -5  # set from Python, it takes the value's type
    curve = function.evaluate(T[::-2])
    assert (
        curve.dtype == np.float64
        and curve.flags.c_contiguous
        and "0.0 < nu_i" in function.constraints
    )
    np.testing.assert_array_equal(curve, SDE(T[::-2], field=-5, **TRUTH | {"lambda_i": 0}))


def test_asymmetry_finds_every_function_through_its_entry_point(monkeypatch):
    @dataclass(frozen=True)
    class Info:
        unit: str = "guessed"
        default_min: float | None = None
        description: str = ""

    known, table = {}, {"nu": "its own"}

    def register_component(name, function, param_names, **facts):
        known[name] = SimpleNamespace(
            function=function, param_info=dict.fromkeys(param_names, Info()), **facts
        )
        return known[name]

    monkeypatch.setitem(
        sys.modules, "asymmetry", SimpleNamespace(register_component=register_component)
    )
    monkeypatch.setitem(
        sys.modules, "asymmetry.core.fitting.parameters", SimpleNamespace(PARAM_INFO_REGISTRY=table)
    )
    metadata.entry_points(group="asymmetry.user_functions")["musr_oqs_plugin"].load()()
    assert list(known) == [f"oqs_{name}" for name in oqs.list_functions()]
    component = known["oqs_spin_sde"]
    curve = component.function(T, **component.param_defaults | TRUTH | {"A": 20, "B_L": -5})
    np.testing.assert_array_equal(curve, 20 * SDE(T, field=-5, **TRUTH))
    assert (table["nu"], table["nu_i"]) == ("its own", Info("1/µs", 0, "ion hop rate"))
