"""How often chance alone gives so large a χ²."""


def chi2_chance(chi2: float, dof: float) -> float:
    from scipy.special import chdtrc  # here, since a command that fits nothing need not wait

    return float(chdtrc(dof, chi2)) if chi2 > 0 and dof > 0 else 1.0
