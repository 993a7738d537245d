"""Gaussian Kubo-Toyabe relaxation with strong collisions (Hayano et al. 1979)."""

from musr_oqs_plugin import GAMMA_MU, Array, fit_function
from musr_oqs_plugin.model.function import with_many

from .common import DELTA, HAYANO, NU
from .kernels.gaussian_field import along, check_reach, spectrum
from .kernels.laplace import collide, invert


def _many(t: Array, *, field: Array, delta: Array, nu: Array) -> Array:
    from .kernels.many import many_curves  # its kernels need numba, which a short fit does without

    return many_curves("ito_kadono", t, field=field, delta=delta, q=1.0, nu_i=nu)


@with_many(_many)
@fit_function(DELTA, NU, citation=HAYANO, tolerance=1e-8)
def dynamic_kt(t: Array, *, field: float, delta: float, nu: float) -> Array:
    """Dynamic Gaussian Kubo-Toyabe (strong collisions)."""
    check_reach(delta, t.max())
    fields = spectrum(GAMMA_MU * field, delta, float(t.max()))
    return invert(
        lambda s: collide(along(fields, s + nu), s, nu), t, fields[0, -1], fields.shape[1]
    )
