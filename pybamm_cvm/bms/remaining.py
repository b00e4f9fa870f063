"""The energy and the time that are left at a steady power."""

import math
from dataclasses import dataclass
from typing import Literal

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice
from pybamm_cvm.bms.flags import Flag, notices_of
from pybamm_cvm.bms.limits import NO_PLATING_MARGIN, check_numbers
from pybamm_cvm.bms.snapshot import Snapshot
from pybamm_cvm.bms.trial import ELECTRODE_BOUND, UNBOUNDED, Demand, time_to_bound
from pybamm_cvm.model.cell import voltage_limits

SMALLEST_POWER = 1e-6  # W


@dataclass(frozen=True, repr=False)
class Remaining:
    """What a cell can still give at a steady power, from `SocEstimator.remaining`.

    Attributes
    ----------
    energy_Wh : float
        The energy until the cut-off [Wh]. It is 0 if the cell cannot give this power now.
    seconds : float
        The time until the cut-off [s].
    power : float
        The power that was asked for [W].
    min_voltage : float
        The cut-off that was used [V].
    bound : {"voltage", "electrode"}
        What ends the discharge. "electrode" means that a particle's surface runs empty or full.
    flags : tuple of str
        The reasons to distrust the result, as in `Limits`. It is empty if there are none.
    notes : tuple of Notice
        One for each flag.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> left = cvm.SocEstimator(cvm.load_cell("Chen2020"), 0.5).remaining(15)
    >>> round(left.energy_Wh), left.flags
    (8, ('no sample',))
    """

    energy_Wh: float
    seconds: float
    power: float
    min_voltage: float
    bound: Literal["voltage", "electrode"]
    flags: tuple[Flag, ...]
    notes: tuple[Notice, ...]

    def __repr__(self) -> str:
        head = (
            f"Remaining at {self.power:g} W down to {self.min_voltage:.4g} V: "
            f"{self.energy_Wh:.4g} Wh in {self.seconds:.4g} s ({self.bound})"
        )
        return "\n  ".join([head, *self.notes])


def find_remaining(now: Snapshot, power: float, min_voltage: float | None) -> Remaining:
    cut_off = voltage_limits(now.cell)[0] if min_voltage is None else min_voltage
    check_numbers(power=power, min_voltage=cut_off)
    if not SMALLEST_POWER <= power < math.inf:
        raise InputError(
            f"The power cannot be {power} W. Give a discharge, which is positive, in watts."
        )
    if not 0 < cut_off < 10:
        raise InputError(f"min_voltage cannot be {cut_off}. Give it in volts, for one cell.")
    unbounded = UNBOUNDED, UNBOUNDED, NO_PLATING_MARGIN
    demand = Demand(1.0, float(cut_off), *unbounded, 0.0, now.ambient, now.fineness, is_power=True)
    start = now.start(demand)
    # The model's present error says little about its error at the cut-off.
    start = start._replace(voltage=start.model_voltage, gain=1.0)
    seconds, bound = time_to_bound(now.model, now.state, now.spares, demand, start, float(power))
    flags = now.flags()
    if now.reads_past(demand):
        seconds, flags = 0.0, [*flags, "past a bound"]
    return Remaining(
        energy_Wh=power * seconds / 3600,
        seconds=seconds,
        power=float(power),
        min_voltage=float(cut_off),
        bound="electrode" if bound == ELECTRODE_BOUND else "voltage",
        flags=tuple(flags),
        notes=tuple(notices_of(flags, now.kelvin)),
    )
