"""Ask a parameter set for numbers, through the expressions that PyBaMM's models use."""

from typing import Any

import numpy as np
import numpy.typing as npt
import pybamm

from pybamm_cvm._arrays import Array

SIDES = ("Negative", "Positive")


class Probe:
    def __init__(
        self, values: pybamm.ParameterValues, options: dict[str, Any] | None = None
    ) -> None:
        self.values = values
        self.param = pybamm.LithiumIonParameters(pybamm.BatteryModelOptions(options or {}))
        zero = pybamm.Scalar(0)
        self.temperature = self.number(self.param.T_amb(zero, zero, zero))
        self.T = pybamm.Scalar(self.temperature)
        self.c_e = pybamm.Scalar(self.number(self.param.c_e_init))

    def number(self, symbol: Any) -> float:
        return float(np.squeeze(self.values.evaluate(symbol)))

    def curve(self, build: Any, points: npt.ArrayLike) -> Array:
        """``build(x)`` at ``points``, with x a state as it is in a model."""
        column = np.reshape(points, (-1, 1)).astype(float)
        symbol = self.values.process_symbol(build(pybamm.StateVector(slice(0, len(column)))))
        with np.errstate(all="ignore"):
            return np.broadcast_to(symbol.evaluate(y=column), column.shape)[:, 0].copy()

    def phase(self, side: str, which: str = "primary") -> Any:
        return self.param.domain_params[side.lower()].phase_params[which]

    def potential(self, phase: Any, sto: npt.ArrayLike) -> Array:
        return self.curve(lambda x: phase.U(x, self.T), sto)

    def exchange_current_density(self, phase: Any, sto: npt.ArrayLike) -> Array:
        concentration = np.asarray(sto) * self.number(phase.c_max)
        return self.curve(lambda c: phase.j0(self.c_e, c, self.T), concentration)

    def diffusivity(self, phase: Any, sto: npt.ArrayLike) -> Array:
        concentration = np.asarray(sto) * self.number(phase.c_max)
        return self.curve(lambda c: phase.D(c, self.T), concentration)
