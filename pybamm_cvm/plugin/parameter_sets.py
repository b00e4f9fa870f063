"""The paper's LG M50T parameter sets, based on Chen2020. See docs/reference/paper.md."""

from functools import partial
from typing import Any

import pybamm

from pybamm_cvm.plugin.citations import LUCERO

_AREA = 0.103675  # m²; with the printed 0.11267 the cell would hold 5.29 Ah
_ELECTRODES = {  # maximum concentration, stoichiometry at 100 % SoC, active fraction
    "Negative": (29583.0, 0.9343, 0.75776),
    "Positive": (51765.0, 0.2711, 0.76569),
}


def exchange_current_density(
    c_e: Any, c_s_surf: Any, c_s_max: Any, T: Any, *, rate_constant: float
) -> Any:
    roots = c_e**0.5 * c_s_surf**0.5 * (c_s_max - c_s_surf) ** 0.5
    return pybamm.constants.F * rate_constant * roots / c_s_max


def _m50t(**fitted: tuple[float, float, float]) -> dict[str, Any]:
    """Build the set. ``fitted`` gives each electrode's radius, diffusivity and rate constant."""
    values = dict(pybamm.parameter_sets["Chen2020"])
    values |= {
        "Electrode width [m]": _AREA / values["Electrode height [m]"],
        "Nominal cell capacity [A.h]": 4.85,
        "Current function [A]": 4.85,
        "Contact resistance [Ohm]": 0.029,
        "Open-circuit voltage at 0% SOC [V]": 2.315102,
        "Open-circuit voltage at 100% SOC [V]": 4.177641,
        "citations": [*values["citations"], LUCERO],
    }
    for side, (c_max, full, active) in _ELECTRODES.items():
        radius, diffusivity, rate_constant = fitted[side.lower()]
        # Unlike a closure, a partial can be pickled.
        kinetics = partial(exchange_current_density, rate_constant=rate_constant)
        values |= {
            f"Maximum concentration in {side.lower()} electrode [mol.m-3]": c_max,
            f"Initial concentration in {side.lower()} electrode [mol.m-3]": full * c_max,
            f"{side} electrode active material volume fraction": active,
            f"{side} electrode porosity": 1 - active,
            f"{side} particle radius [m]": radius,
            f"{side} particle diffusivity [m2.s-1]": diffusivity,
            f"{side} electrode exchange-current density [A.m-2]": kinetics,
        }
    return values


def lucero2024() -> dict[str, Any]:
    """The LG M50T as Lucero, Xu and Onori (2024) calibrated it with control volumes.

    The 29 mOhm resistance acts only in a model with the option {"contact resistance": "true"}.
    """
    return _m50t(negative=(2.87e-6, 8.19e-15, 3.06e-6), positive=(6.31e-6, 2.13e-15, 3.39e-3))


def lucero2024_fvm() -> dict[str, Any]:
    """The LG M50T as Lucero, Xu and Onori (2024) calibrated it with finite volumes.

    The 29 mOhm resistance acts only in a model with the option {"contact resistance": "true"}.
    """
    return _m50t(negative=(10.70e-6, 1.7e-13, 6.95e-6), positive=(12e-6, 8.19e-15, 2.11e-3))
