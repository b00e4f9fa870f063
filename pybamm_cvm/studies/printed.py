"""The values that Lucero, Xu and Onori (2024) print, in SI units and per cent."""

BORROWED = {  # Table 2: the PyBaMM name, or a word for what PyBaMM derives
    "stoichiometry_100_n": 0.9343,
    "stoichiometry_100_p": 0.2711,
    "stoichiometry_0_n": 0.0204,
    "stoichiometry_0_p": 0.8536,
    "Maximum concentration in negative electrode [mol.m-3]": 29583,
    "Maximum concentration in positive electrode [mol.m-3]": 51765,
    "Initial concentration in electrolyte [mol.m-3]": 1000,
    "Negative electrode thickness [m]": 85.2e-6,
    "Positive electrode thickness [m]": 75.6e-6,
    "Electrode area [m2]": 0.11267,
    "Contact resistance [Ohm]": 0.029,
}

_TERMS = ("rmse_mV", "J_V", "J_SoC_p", "J_SoC_n", "J")
ERRORS = {  # Table 3 and the text
    scheme: {name: dict(zip(_TERMS, row, strict=True)) for name, row in rows.items()}
    for scheme, rows in {
        "fvm-hermite": {
            "hppc": (19.71, 0.55, 0.02, 0.02, 0.60),
            "udds": (16.83, 0.45, 0.01, 0.01, 0.48),
        },
        "cvm": {"hppc": (19.70, 0.55, 0.02, 0.02, 0.60), "udds": (17.25, 0.46, 0.01, 0.01, 0.49)},
    }.items()
}

FITTED = {  # Table 4: fvm-hermite, then cvm
    "radius_n": (10.70e-6, 2.87e-6),
    "radius_p": (12e-6, 6.31e-6),
    "active_fraction_n": (0.76, 0.76),
    "active_fraction_p": (0.77, 0.77),
    "diffusivity_n": (1.7e-13, 8.19e-15),
    "diffusivity_p": (8.19e-15, 2.13e-15),
    "rate_constant_n": (6.95e-9, 3.06e-6),
    "rate_constant_p": (2.11e-3, 3.39e-3),
}

TIME_RATIO = "near 1, and at most 1.9 (UDDS, 81 nodes), with MATLAB's ode15s"
