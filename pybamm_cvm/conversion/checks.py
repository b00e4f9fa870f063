"""Checks of a parameter set: impossible and unusual values, contradictions, and what we leave out.

Impossible values are refused. Everything else becomes a note of the cell. What every set has and
no SPM reads, such as the electrolyte, gets no note; docs/reference/cells.md lists it.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, note, warning
from pybamm_cvm.conversion.parameter_json import Formula, loads
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, WINDOW_LIMITS, Material, Probe
from pybamm_cvm.conversion.windows import CUT_OFFS, VOLTAGES
from pybamm_cvm.model.cell import Cell, origin_of

Notes = Iterator[Notice]
_COLDEST = 150.0  # K
_TEMPERATURES = r"^(Ambient|Reference) temperature"
_POSITIVE = (
    r"electrode thickness|particle radius \[|^Electrode (width|height)|Maximum concentration"
    r"|active material volume fraction$|^Number of electrodes|concentration in electrolyte \[mol"
)
_USUAL = {  # by a pattern in the name; far wider than the values of published and fitted cells
    _TEMPERATURES: (200, 400),
    r"particle radius \[": (1e-9, 1e-3),
    r"(electrode|Separator) thickness": (1e-7, 5e-3),
    r"Maximum concentration in": (500, 5e5),
    r"^Initial concentration in electrolyte": (20, 1e6),
    r"(porosity|volume fraction|transport efficiency|imum stoichiometry)$": (0, 1),
    r"^Cation transference number": (-1, 1),
    r"(cut-off|% SOC) \[V\]": (0, 6),
    r"(diffusivity|conductivity|constant) activation energy": (500, 3e5),
    r"^(Density|.*(electrode|Separator) density) \[kg": (20, 1e5),
    r"^(Specific|.*(electrode|Separator) specific) heat capacity": (20, 2e4),
    r"^Total heat transfer coefficient": (0, 1e6),
    r"hysteresis decay rate$": (0, 1e6),
    r"Initial hysteresis state": (-1, 1),
}
_CURVES = (
    "electrode OCP [V]",
    "electrode OCP entropic change [V.K-1]",
    "particle diffusivity [m2.s-1]",
)
_INNER = np.linspace(0.1, 0.9, 81)
_NOMINAL_FACTOR = 1.4  # published sets hold up to 1.3 times their nominal capacity
_WINDOW_SHARE = 0.02
_BRANCH_TOLERANCE = 0.005  # V
_MIDDLE = np.linspace(0.05, 0.95, 91)
# Parameters that change the voltage in some PyBaMM model but not in ours, by a pattern in the name:
# the value that changes nothing, if there is one, and what our model assumes.
_UNREAD: dict[str, tuple[float | None, str]] = {
    r"lithiation (diffusivity|exchange-current)": (None, "charge and discharge share one value"),
    r"electrode (charge|Butler-Volmer) transfer coefficient$": (0.5, "the kinetics are symmetric"),
    r"reorganization energy": (None, "the kinetics are Butler-Volmer's"),
    r"particle-size distribution": (None, "each electrode has particles of one size"),
    r"^Initial \w+ electrode interface utilisation": (1, "all of the surface is used"),
    r"^Number of cells connected in series": (1, "voltages are those of one cell"),
    r"tive electrode diffusivity \[": (None, "PyBaMM reads the 'particle diffusivity'"),
}


def _number(values: pybamm.ParameterValues, name: str) -> float:
    """A parameter's value, or NaN, which fails every comparison, if it is absent or no number."""
    return value if isinstance(value := values.get(name), int | float) else math.nan


def _numbers(values: pybamm.ParameterValues, pattern: str) -> Iterator[tuple[str, float]]:
    """The name and value of each numeric parameter whose name matches ``pattern``."""
    for name in sorted(values.keys()):
        if isinstance(values[name], int | float) and re.search(pattern, name):
            yield name, float(values[name])


def refuse_impossible(values: pybamm.ParameterValues) -> None:
    """Refuse values with which no model can run."""
    for side in SIDES:
        if not any(f"{p}{side} particle radius [m]" in values for p in ("", "Primary: ")):
            raise InputError(
                f"The set has no {side.lower()} particle, as in a half cell, a lead-acid cell "
                "or an equivalent circuit. Start from a two-electrode set such as Chen2020; "
                "with_scheme runs half cells in PyBaMM."
            )
    for name, value in _numbers(values, _POSITIVE):
        if not 0 < value < math.inf and not (value == 0 and name.startswith("Secondary")):
            raise InputError(f"'{name}' is {value:g}, but must be a positive number. Correct it.")
    for name, value in _numbers(values, _TEMPERATURES):
        if not value > _COLDEST:
            raise InputError(
                f"'{name}' is {value:g} K. If that is in °C, add 273.15 to give it in kelvin."
            )
    for low, high in (CUT_OFFS, VOLTAGES):
        if _number(values, low) >= _number(values, high):
            raise InputError(f"'{low}' is {values[low]:g}, and not below '{high}'. Correct either.")


def _unusual(what: str, value: float, low: float, high: float) -> Notes:
    if not low <= value <= high:
        yield warning(
            "unusual-parameter",
            "{what} is {value:.4g}, where cells have {usual[0]:g} to {usual[1]:g}. Check its unit.",
            what=what,
            value=value,
            usual=[low, high],
        )


def unusual_numbers(values: pybamm.ParameterValues) -> Notes:
    """Notes on numbers that no cell has. Most are in the wrong unit."""
    for pattern, limits in _USUAL.items():
        for name, value in _numbers(values, pattern):
            if value != 0:  # 0 turns a term off
                yield from _unusual(f"'{name}'", value, *limits)


def _unusual_curves(probe: Probe, material: Material) -> Notes:
    """Notes on a material's potential, dU/dT and rates, if no cell has such values."""
    phase, whose = material.phase, f"The {material.label}"
    potential = probe.curve(lambda sto: phase.U(sto, probe.param.T_ref), _INNER)
    entropic = np.median(np.abs(probe.curve(phase.dUdT, _INNER)))
    diffusivity = np.median(probe.diffusivity(phase, _INNER))
    exchange = np.median(probe.exchange_current_density(phase, _INNER))
    surface = probe.number(3 * phase.epsilon_s_av / phase.R_typ * phase.domain_param.L)
    rate = exchange * surface * probe.number(probe.param.A_cc) / probe.number(phase.Q_init)
    yield from _unusual(f"{whose} OCP [V]", float(np.median(potential)), -0.5, 5.5)
    yield from _unusual(f"{whose} entropic change [V/K]", float(entropic), 0, 0.002)
    yield from _unusual(f"{whose} diffusivity [m²/s]", float(diffusivity), 1e-23, 1e-8)
    yield from _unusual(f"{whose} exchange current, as a C-rate,", float(rate), 1e-4, 1e7)
    if potential[-1] > potential[0] + 0.02:
        yield warning(
            "ocp-rises",
            "The {material} OCP rises as it fills with lithium. The stoichiometry may run "
            "backwards.",
            material=material.label,
        )
    if np.abs(potential).max() < 1e-9:
        yield warning(
            "ocp-zero",
            "The {material} OCP is 0 V throughout. Check whether that is a placeholder.",
            material=material.label,
        )


def _table_spans(probe: Probe, material: Material) -> Iterator[tuple[str, float, float]]:
    """For each table over the material's stoichiometry: its parameter's name, and its ends."""
    for name in (f"{material.prefix}{material.side} {curve}" for curve in _CURVES):
        formula = probe.values.get(name)
        for part in formula.child.pre_order() if isinstance(formula, Formula) else ():
            is_table = isinstance(part, pybamm.Interpolant)
            if is_table and part.children[0].name == formula.func_args[0]:
                yield name, part.x[0].min(), part.x[0].max()


def _crossed_branches(probe: Probe, material: Material) -> Notes:
    middle, lower, upper = (
        probe.potential(material.phase, _MIDDLE, branch) for branch in (None, *BRANCHES)
    )
    if np.median(lower - upper) > _BRANCH_TOLERANCE:
        yield warning(
            "branches-swapped",
            "The {material} lithiation OCP is the higher branch; the two may be swapped.",
            material=material.label,
        )
    elif (off := np.median(np.maximum(lower - middle, middle - upper))) > _BRANCH_TOLERANCE:
        yield warning(
            "ocp-outside-branches",
            "The {material} OCP lies {distance_mV:.0f} mV outside its own two branches.",
            material=material.label,
            distance_mV=1e3 * off,
        )


def notes_on_curves(probe: Probe) -> Notes:
    """Notes that need no cell, and so can explain why a set fails to become one."""
    for material in probe.materials():
        yield from _unusual_curves(probe, material)
        for name, first, last in _table_spans(probe, material):
            if last > 2:
                yield warning(
                    "table-not-stoichiometry",
                    "The table of '{name}' runs from {span[0]:.4g} to {span[1]:.4g}, but is read "
                    "as a stoichiometry from 0 to 1.",
                    name=name,
                    span=[first, last],
                )
        if not probe.full and probe.has_branches(material.side, material.prefix):
            yield from _crossed_branches(probe, material)
    if probe.materials():
        negative, positive = (np.median(probe.potential(probe.phase(s), _MIDDLE)) for s in SIDES)
        if negative > positive:
            yield warning(
                "electrodes-swapped",
                "The negative's potential is above the positive's; the electrodes may be swapped.",
            )


def _contradictions(cell: Cell, values: pybamm.ParameterValues) -> Notes:
    """Notes where the set states a value that disagrees with the cell made from it."""
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        stated = [_number(values, f"{side} electrode {limit}") for limit in WINDOW_LIMITS]
        found = np.sort(electrode.stoichiometry([0, 1]))
        if np.abs(found - stated).max() > _WINDOW_SHARE * np.ptp(found):
            yield note(
                "stoichiometry-limits-differ",
                "The {side} stoichiometry limits are {stated[0]:.4g} to {stated[1]:.4g}, but the "
                "voltage limits give {found[0]:.4g} to {found[1]:.4g}. SoC follows the voltages, "
                "as in PyBaMM.",
                side=side.lower(),
                stated=stated,
                found=found.tolist(),
            )
        filled = _number(values, f"{side} electrode porosity") + electrode.active_fraction
        if filled > 1.021:
            yield note(
                "electrode-overfilled",
                "The {side} electrode's porosity and active material fill {filled:.0%} of its "
                "volume. The active material is used as given.",
                side=side.lower(),
                filled=filled,
            )
    nominal = _number(values, "Nominal cell capacity [A.h]")
    if (ratio := nominal / cell.capacity_Ah) >= _NOMINAL_FACTOR or ratio <= 1 / _NOMINAL_FACTOR:
        yield note(
            "set-nominal-capacity-differs",
            "The nominal capacity is {nominal_Ah:.4g} Ah, but the electrodes hold "
            "{capacity_Ah:.4g} Ah between the voltage limits. The SoC refers to that capacity, "
            "and a step's C-rate to the nominal one.",
            nominal_Ah=nominal,
            capacity_Ah=cell.capacity_Ah,
        )
    if abs((start := _number(values, "Initial temperature [K]")) - cell.temperature) >= 0.5:
        yield note(
            "initial-temperature-left-out",
            "The initial temperature of {initial:g} K is left out: the cell starts at its "
            "ambient, {ambient:g} K.",
            initial=start,
            ambient=cell.temperature,
        )


def _unread_hysteresis(probe: Probe, material: Material) -> Notes:
    given = [b for b in BRANCHES if f"{material.side} electrode {b} OCP [V]" in probe.values]
    if given and not probe.full:
        curves = [probe.potential(material.phase, _MIDDLE, branch) for branch in (None, *given)]
        if (gap := 1e3 * np.ptp(curves, axis=0).max()) >= 0.05:
            yield note(
                "hysteresis-left-out",
                "The {material} hysteresis, with branches up to {gap_mV:.3g} mV apart, is left "
                "out of an spm cell, as are its decay rate and its initial state.",
                material=material.label,
                gap_mV=gap,
            )


def notes_on_cell(probe: Probe, cell: Cell) -> Notes:
    """Notes on what the cell leaves out of its set, and on what the set contradicts."""
    values = probe.values
    for pattern, (neutral, assumption) in _UNREAD.items():
        names = [name for name in sorted(values) if re.search(pattern, name)]
        if unread := [f"'{name}'" for name in names if _number(values, name) != neutral]:
            yield note(
                "parameter-left-out",
                "Left out {names}: {assumption}.",
                names=" and ".join(unread),
                assumption=assumption,
            )
    for material in probe.materials():
        if not material.prefix:  # a blend has one note that says all that it loses
            yield from _unread_hysteresis(probe, material)
            low, high = sorted(cell.electrodes[SIDES.index(material.side)].stoichiometry([0, 1]))
            for name, first, last in _table_spans(probe, material):
                if first > low + 1e-3 or last < high - 1e-3:
                    yield warning(
                        "table-extrapolated",
                        "The table of '{name}' runs from {span[0]:.4g} to {span[1]:.4g}, and is "
                        "extrapolated over the window, {window[0]:.4g} to {window[1]:.4g}.",
                        name=name,
                        span=[first, last],
                        window=[low, high],
                    )
    drop = cell.resistance * cell.capacity_Ah
    yield from _unusual("The series resistance's drop at 1C [V]", drop, 0, 2)
    yield from _contradictions(
        cell, loads(origin_of(cell).plain) if origin_of(cell).options else values
    )
