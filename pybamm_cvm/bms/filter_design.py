"""What the filter knows before it sees any data. Python and C both start from this.

The filter's states are the SoC and the current sensor's offset. The diffusion modes
forget their past, so they run beside it, open loop.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.schemes.catalogue import check_scheme
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.schemes.series import series_rates

BISECTIONS = 8
SLOPE_REACH = 0.005  # in SoC, either side: the secant steps over kinks in a table
HIGHEST_RATE = 200.0  # C; past it a current is a fault of the sensor
_VOLTAGE_REACH = 1.0  # V outside the rested range; past it so is a voltage


@dataclass(frozen=True)
class Noise:
    """Standard deviations. Those left None are a share of the cell's 1C current."""

    voltage_noise: float = 0.002
    current_noise: float | None = None
    current_offset: float | None = None
    model_error: float = 0.01
    initial_std: float = 0.2


class Design(NamedTuple):
    """Rows are the negative and the positive electrode."""

    rates: Array  # of the modes [1/s]
    gains: Array  # stoichiometry per ampere
    feedthrough: Array
    empty: Array  # stoichiometry at 0 % SoC
    window: Array  # and its change up to 100 %
    capacity: float  # C
    lowest_soc: float
    highest_soc: float
    highest_current: float
    lowest_voltage: float
    highest_voltage: float
    voltage_variance: float
    current_variance: float
    offset_variance: float
    model_variance: float
    initial_variance: float
    model_memory: float  # s


def design(cell: Cell, scheme: str, nodes: int, noise: Noise) -> Design:
    check_scheme(scheme, nodes)
    modes = get_modes(scheme, nodes)
    if not modes.conserves:
        raise InputError(
            f"'{scheme}' does not conserve lithium, so it cannot count charge. Use 'cvm-matched'."
        )
    one_c = cell.capacity_Ah
    current_noise = one_c / 500 if noise.current_noise is None else noise.current_noise
    offset = one_c / 1000 if noise.current_offset is None else noise.current_offset
    require_positive("The voltage noise", noise.voltage_noise)
    spreads = {
        "current_noise": current_noise,
        "current_offset": offset,
        "model_error": noise.model_error,
        "initial_std": noise.initial_std,
    }
    for name, value in spreads.items():
        if not 0 <= value < np.inf:
            raise InputError(f"{name} is a standard deviation, so it cannot be {value}.")
    if max(noise.voltage_noise, noise.model_error) > 0.5:
        raise InputError("voltage_noise and model_error are in volts. Write 10 mV as 0.01.")
    flux = np.array([e.flux_per_ampere for e in cell.electrodes])
    rates = np.array([modes.rates / e.diffusion_time for e in cell.electrodes])
    ends = np.sort([e.soc(np.array([MARGIN, 1 - MARGIN])) for e in cell.electrodes])
    empty, full = cell.open_circuit_voltage([0, 1]).tolist()
    return Design(
        rates=rates,
        gains=np.outer(flux, modes.surface.gains),
        feedthrough=flux * modes.surface.feedthrough,
        empty=np.array([e.stoichiometry_0 for e in cell.electrodes]),
        window=np.array([e._window for e in cell.electrodes]),
        capacity=3600 * one_c,
        lowest_soc=float(ends[:, 0].max()),
        highest_soc=float(ends[:, 1].min()),
        highest_current=HIGHEST_RATE * one_c,
        lowest_voltage=max(empty - _VOLTAGE_REACH, empty / 2),
        highest_voltage=full + _VOLTAGE_REACH,
        voltage_variance=float(noise.voltage_noise) ** 2,
        current_variance=float(current_noise) ** 2,
        offset_variance=float(offset) ** 2,
        model_variance=float(noise.model_error) ** 2,
        initial_variance=float(noise.initial_std) ** 2,
        # What the model misses builds and fades about as slowly as the cell relaxes.
        model_memory=max(e.diffusion_time for e in cell.electrodes) / float(series_rates(1)[0]),
    )
