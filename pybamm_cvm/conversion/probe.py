"""Evaluate a parameter set, through the same expressions that PyBaMM's models use."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import Notices
from pybamm_cvm.conversion.own_entries import IS_FULL, REFERENCE, own_numbers

SIDES = ("Negative", "Positive")
BRANCHES = ("lithiation", "delithiation")

WINDOW_LIMITS = ("minimum stoichiometry", "maximum stoichiometry")  # only BPX states these
_POINTS_AT_ONCE = 8200  # PyBaMM keeps an array for each term of a formula while it evaluates one


class Material(NamedTuple):
    """One active material of an electrode."""

    side: str
    phase: Any  # PyBaMM's parameters of the material

    @property
    def prefix(self) -> str:
        """The start of its parameters' names: "Primary: ", "Secondary: " or nothing."""
        return str(self.phase.phase_prefactor)

    @property
    def label(self) -> str:
        """The name for messages, such as "secondary negative"."""
        return f"{self.prefix.replace(':', '')}{self.side}".lower()


class Probe:
    """Evaluates a parameter set at its ambient temperature, or a full cell's reference temperature.

    ``own`` has this package's entries. Code that reads the set appends to ``notes`` what it had to
    simplify or leave out.
    """

    def __init__(
        self, values: pybamm.ParameterValues, options: dict[str, Any] | None = None
    ) -> None:
        self.values, self.own = values, own_numbers(values)
        self.full = bool(values.get(IS_FULL))
        self.notes = Notices()
        self.param = pybamm.LithiumIonParameters(pybamm.BatteryModelOptions(options or {}))
        zero = pybamm.Scalar(0)
        self.ambient = self.number(self.param.T_amb(zero, zero, zero))
        self.temperature = self.ambient
        if self.full:
            self.temperature = self.own.get(REFERENCE) or self.number(self.param.T_ref)
        self.c_e = pybamm.Scalar(self.number(self.param.c_e_init))

    @property
    def T(self) -> Any:
        return pybamm.Scalar(self.temperature)

    def number(self, symbol: Any) -> float:
        return float(np.squeeze(self.values.evaluate(symbol)))

    def numbers(self, names: Iterable[str]) -> Array:
        return np.array([self.number(pybamm.Parameter(name)) for name in names])

    def curve(self, build: Any, points: npt.ArrayLike) -> Array:
        """Evaluate ``build(x)`` at ``points``. x is a state vector, as it is in a model."""
        count = np.size(points)
        length = min(count, _POINTS_AT_ONCE)
        columns = np.resize(points, (math.ceil(count / length), length, 1)).astype(float)
        symbol = self.values.process_symbol(build(pybamm.StateVector(slice(0, length))))
        with np.errstate(all="ignore"):
            parts = [np.broadcast_to(symbol.evaluate(y=y), y.shape) for y in columns]
        return np.ravel(parts)[:count].astype(float)

    def phase(self, side: str, which: str = "primary") -> Any:
        """PyBaMM's symbolic parameters of one active material."""
        return self.param.domain_params[side.lower()].phase_params[which]

    def materials(self) -> list[Material]:
        """The active materials whose potential is a curve. An MSMR set has none."""
        options = self.param.options
        return [
            Material(side, self.phase(side, which))
            for side in (SIDES if options["open-circuit potential"] != "MSMR" else ())
            for which in options.phases[side.lower()]
        ]

    def has_branches(self, side: str, prefix: str = "") -> bool:
        return all(
            f"{prefix}{side} electrode {branch} OCP [V]" in self.values for branch in BRANCHES
        )

    def potential(self, phase: Any, sto: npt.ArrayLike, branch: str | None = None) -> Array:
        """The potential [V] of one branch. Without a branch, a full cell gives the mean of both."""
        if branch is None and self.full:
            return np.mean([self.potential(phase, sto, branch) for branch in BRANCHES], axis=0)
        return self.curve(lambda x: phase.U(x, self.T, branch), sto)

    def exchange_current_density(self, phase: Any, sto: npt.ArrayLike, T: Any = None) -> Array:
        concentration = np.asarray(sto) * self.number(phase.c_max)
        return self.curve(
            lambda c: phase.j0(self.c_e, c, self.T if T is None else T), concentration
        )

    def diffusivity(self, phase: Any, sto: npt.ArrayLike, T: Any = None) -> Array:
        concentration = np.asarray(sto) * self.number(phase.c_max)
        return self.curve(lambda c: phase.D(c, self.T if T is None else T), concentration)

    def resistance(self, T: Any) -> float:
        return self.number(self.param.R_contact(T))

    def outside(self) -> tuple[float, float]:
        """The cell's volume [m³] and surface area [m²], or else those of its electrode stack."""
        area = self.number(self.param.A_cc)
        return (
            self.values.get("Cell volume [m3]", area * self.number(self.param.L_x)),
            self.values.get("Cell cooling surface area [m2]", 2 * area),
        )


def barrier(sto: Array) -> Array:
    """The term [V] that PyBaMM adds to every potential near empty and full."""
    names = ["Negative electrode OCP [V]", "Negative electrode OCP entropic change [V.K-1]"]
    flat = pybamm.ParameterValues(dict.fromkeys([*names, "Reference temperature [K]"], 0.0))
    state = pybamm.StateVector(slice(0, sto.size))
    potential = pybamm.LithiumIonParameters().n.prim.U(state, pybamm.Scalar(0))
    return flat.process_symbol(potential).evaluate(y=sto[:, None])[:, 0]
