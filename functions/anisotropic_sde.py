"""The spin SDE with tensors for Δ² and Λ (Arguelles and Sugino 2026)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from musr_oqs_plugin import GAMMA_MU, Array, Function, InputError, Parameter, fit_function

from .common import ARGUELLES, LAMBDA_MU, NU_I, NU_MU, SIMULATION, SPIN, memory, width
from .kernels.tensor import Source, polarisation
from .spin_sde import state_field_direction

_UNIAXIAL = (
    width("delta_mu_par", 0.15, "muon channel's width along the crystal axis"),
    width("delta_mu_perp", 0.15, "muon channel's width across the axis"),
    width("delta_i_par", 0.25, "ion channel's width along the axis"),
    width("delta_i_perp", 0.25, "ion channel's width across the axis"),
    NU_I,
    memory("lambda_i_par", 0.02, "ion channel's memory strength along the axis"),
    memory("lambda_i_perp", 0.02, "ion channel's memory strength across the axis"),
)
_ANGLE = Parameter(
    "angle",
    unit="°",
    default=0,
    meaning="from the axis to the initial spin",
    fixed=True,
    role="other",
    symbol=r"\theta",
)
_SETTINGS: dict[str, Any] = {
    "options": SIMULATION,
    "citation": ARGUELLES,
    "check": state_field_direction,
}


def _uniaxial(t: Array, field: float, axis: Array | None, p: dict[str, Any]) -> Array:
    rates = np.array([p["nu_mu"], p["nu_mu"] + p["nu_i"]])
    sides = ("perp", "perp", "par")
    sources = [
        Source(direction, np.array([p[f"delta_mu_{side}"], p[f"delta_i_{side}"]]), rates)
        for direction, side in zip(np.eye(3), sides, strict=True)
    ]
    strength = np.array([p["lambda_mu"] * np.eye(3), np.diag([p[f"lambda_i_{s}"] for s in sides])])
    return polarisation(
        t, GAMMA_MU * field, sources, rates, strength / SPIN, axis, p["accuracy"], p["seed"]
    )


@fit_function(*_UNIAXIAL, _ANGLE, NU_MU, LAMBDA_MU, **_SETTINGS)
def spin_sde_uniaxial(t: Array, *, field: float, angle: float, **values: Any) -> Array:
    """Spin SDE for a uniaxial crystal at an angle to the initial spin."""
    axis = np.array([math.sin(math.radians(angle)), 0.0, math.cos(math.radians(angle))])
    return _uniaxial(t, field, axis, values)


@fit_function(*_UNIAXIAL, NU_MU, LAMBDA_MU, **_SETTINGS)
def spin_sde_powder(t: Array, *, field: float, **values: Any) -> Array:
    """Spin SDE for a powder of uniaxial crystals."""
    return _uniaxial(t, field, None, values)


def _tensor(name: str, value: ArrayLike) -> Array:
    """A checked 3 × 3 tensor; one number stands for an isotropic one."""
    try:
        tensor = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        tensor = np.empty(0)
    tensor = np.diag(np.full(3, tensor)) if tensor.ndim == 0 else tensor
    if tensor.shape != (3, 3) or not np.abs(tensor).max() < 1e12:
        raise InputError(f"{name} must be one finite number or a 3 × 3 array of them.")
    rounding = 1e-10 * np.abs(tensor).max()
    if np.abs(tensor - tensor.T).max() > rounding:
        raise InputError(
            f"{name} must be symmetric and positive semidefinite. It is not symmetric."
        )
    if (lowest := np.linalg.eigvalsh(tensor)[0]) < -rounding:
        raise InputError(
            f"{name} must be positive semidefinite. It has the eigenvalue {lowest:.3g}."
        )
    return tensor


def _root(tensor: Array) -> Array:
    values, vectors = np.linalg.eigh(tensor)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def tensor_spin_sde(
    *,
    delta2_mu: ArrayLike = 0.0,
    delta2_i: ArrayLike = 0.0,
    lambda_mu: ArrayLike = 0.0,
    lambda_i: ArrayLike = 0.0,
    powder: bool = False,
) -> Function:
    """Make the spin equation with memory for an anisotropic site.

    Each tensor is a number or a symmetric 3 × 3 array, in a frame whose z is the direction of the
    initial spin and of the field.

    Parameters
    ----------
    delta2_mu, delta2_i : array_like, default 0
        The covariance Δ² of the field in the muon channel and in the ion channel, in 1/µs².
    lambda_mu, lambda_i : array_like, default 0
        The memory strength Λ of each channel, in 1/µs².
    powder : bool, default False
        Average over the orientation of the crystal.

    Returns
    -------
    Function
        Its parameters are the hop rates ``nu_i`` and ``nu_mu``, and ``delta_static``, the width of
        an extra isotropic field that nothing changes. All are in 1/µs.

    Raises
    ------
    InputError
        If a tensor is not symmetric, or has a negative eigenvalue.

    Examples
    --------
    >>> import numpy as np
    >>> from musr_oqs_functions import tensor_spin_sde
    >>> crystal = tensor_spin_sde(delta2_i=np.diag([0.09, 0.04, 0.01]), lambda_i=0.02)
    >>> crystal([0.0, 1.0], field=5, nu_i=0.5).round(2)
    array([1.  , 0.95])
    """
    roots = _root(_tensor("delta2_mu", delta2_mu)), _root(_tensor("delta2_i", delta2_i))
    strength = np.array([_tensor("lambda_mu", lambda_mu), _tensor("lambda_i", lambda_i)]) / SPIN
    static = Parameter(
        "delta_static",
        unit="1/µs",
        default=0,
        lower=0,
        meaning="extra static width",
        fixed=True,
        role="width",
    )

    @fit_function(
        NU_I, NU_MU, static, name="tensor_spin_sde", options=SIMULATION, citation=ARGUELLES
    )
    def curve(
        t: Array,
        *,
        field: float,
        nu_i: float,
        nu_mu: float,
        delta_static: float,
        accuracy: str,
        seed: int,
    ) -> Array:
        """Spin SDE with given tensors."""
        rates, channel = np.array([nu_mu, nu_mu + nu_i]), np.eye(2)
        sources = [Source(row, channel[c], rates) for c in (1, 0) for row in roots[c]]
        sources += [Source(row, delta_static * channel[0], np.zeros(2)) for row in np.eye(3)]
        axis = None if powder else np.array([0.0, 0.0, 1.0])
        return polarisation(t, GAMMA_MU * field, sources, rates, strength, axis, accuracy, seed)

    return curve
