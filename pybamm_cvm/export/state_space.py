"""`state_space`: both particles as one linear system, and its MATLAB file."""

from __future__ import annotations

import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, expm

from pybamm_cvm._arrays import Array, FrozenArrays
from pybamm_cvm._errors import require_positive, warn
from pybamm_cvm._files import Contents
from pybamm_cvm._notices import Notice, note, warning
from pybamm_cvm.conversion.starting_terms import mean_diffusivity
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.model.cell import Cell, origin_of, series_resistance, terms_of, thermal_voltage_of
from pybamm_cvm.model.electrode import table_grid
from pybamm_cvm.model.full_terms import curve_grid
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME, SchemeName, get_scheme
from pybamm_cvm.simulation.initial_soc import check_soc, require_cell

_TABLE_TOLERANCE = 1e-5  # V


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace(FrozenArrays):
    """A linear system from the current to the particles' stoichiometries, from `state_space`.

    In continuous time ``dx/dt = A x + B I``, and with a step ``x[k+1] = A x[k] + B I[k]``. The
    outputs are ``y = C x + D I``. The current I [A] is positive in a discharge, and is held from
    each sample to the next.

    Attributes
    ----------
    A, B, C, D : numpy.ndarray
        The system's matrices.
    dt : float or None
        The step [s], or None in continuous time.
    states : tuple of str
        The names of the states. These are each particle's stoichiometries from the centre
        outward; for ``galerkin`` and ``exact``, the mean and then the higher modes.
    outputs : tuple of str
        ``surface_n``, ``surface_p``, ``mean_n`` and ``mean_p``, all stoichiometries.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cvm.state_space(cvm.load_cell("Chen2020"), nodes=3).states
    ('node_n_0', 'node_n_1', 'node_n_2', 'node_p_0', 'node_p_1', 'node_p_2')
    """

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float | None
    states: tuple[str, ...]
    outputs: tuple[str, ...]
    _empty: Array
    _full: Array

    def initial_state(self, soc: float) -> Array:
        """Return the state of a rested cell.

        Parameters
        ----------
        soc : float
            The SoC, from 0 to 1.

        Returns
        -------
        numpy.ndarray
            One value for each of `states`.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> model = cvm.state_space(cvm.load_cell("Chen2020"))
        >>> (model.C @ model.initial_state(1.0)).round(2).tolist()
        [0.91, 0.26, 0.91, 0.26]
        """
        return self._empty + check_soc(soc) * (self._full - self._empty)

    def to_scipy(self) -> Any:
        """Return the system in SciPy's form.

        Returns
        -------
        scipy.signal.StateSpace
            For ``lsim``, or for ``dlsim`` if the system has a step.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> cvm.state_space(cvm.load_cell("Chen2020"), dt=2.0).to_scipy().dt
        2.0
        """
        from scipy import signal

        step = {} if self.dt is None else {"dt": self.dt}
        return signal.StateSpace(self.A, self.B, self.C, self.D, **step)

    def __repr__(self) -> str:
        kind = "continuous" if self.dt is None else f"dt = {self.dt:g} s"
        return (
            f"<StateSpace, {kind}: current to {', '.join(self.outputs)}; {len(self.states)} states>"
        )


def _at_ambient(cell: Cell) -> Cell:
    """Fold the full model's terms into the cell's constants, at the cell's own temperature.

    Each diffusivity becomes its geometric mean from 0 to 100 % SoC.
    """
    terms, electrodes = terms_of(cell), []
    inverse_difference = 1 / cell.temperature - 1 / terms.reference_temperature
    for electrode, extra in zip(cell.electrodes, terms.electrodes, strict=True):
        entropic = np.interp(table_grid(), curve_grid(), extra.entropic)
        shift = (cell.temperature - terms.reference_temperature) * entropic
        slower = np.exp(extra.diffusion_activation * inverse_difference)
        slower /= mean_diffusivity(electrode, extra)
        faster = np.exp(-extra.kinetic_activation * inverse_difference)
        electrodes.append(
            replace(
                electrode,
                diffusion_time=electrode.diffusion_time * slower,
                rate_constant=electrode.rate_constant * faster,
                curves=electrode.curves + np.outer(shift, [1, 0]),
            )
        )
    resistance = series_resistance(cell, cell.temperature)
    return replace(cell, negative=electrodes[0], positive=electrodes[1], resistance=resistance)


def state_space(
    cell: Cell, scheme: SchemeName = DEFAULT_SCHEME, nodes: int = BMS_NODES, dt: float | None = None
) -> StateSpace:
    """Return a cell's two particles as a linear system, from current to stoichiometries.

    Of a full cell the system holds only the particles, and a warning says so. Each particle then
    has the geometric mean of its diffusivity from 0 to 100 % SoC, at ``cell.temperature``.

    Parameters
    ----------
    cell : Cell
        The cell.
    scheme : str
        The particle scheme.
    nodes : int
        The number of nodes in each particle.
    dt : float, optional
        A step [s], for which the system is discretised exactly. The default is continuous time.

    Returns
    -------
    StateSpace
        The matrices A, B, C and D, with the names of the states and outputs.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cvm.state_space(cvm.load_cell("Chen2020"), dt=1.0)
    <StateSpace, dt = 1 s: current to surface_n, surface_p, mean_n, mean_p; 12 states>
    """
    require_cell(cell)
    require_exportable(cell)
    if cell.full:
        notice = warning(
            "state-space-particles-only",
            "A state space is linear, so it holds only the particles of {name}, each with its "
            "mean diffusivity at {temperature:g} K. A voltage from the state space lacks the "
            "electrolyte, the hysteresis and the heat. The C and the FMU have all three.",
            name=cell.name,
            temperature=cell.temperature,
        )
        warn(notice)
    cell, matrices = _at_ambient(cell), get_scheme(scheme, nodes)
    matrix, inflow = matrices.explicit()
    a = block_diag(*(matrix / e.diffusion_time for e in cell.electrodes))
    b = np.concatenate([inflow * e.filling / 3 for e in cell.electrodes])[:, None]
    if dt is not None:
        require_positive("The step dt", dt)
        stepped = expm(np.block([[a, b], [np.zeros(len(b) + 1)]]) * dt)
        a, b = stepped[:-1, :-1], stepped[:-1, -1:]
    c = np.vstack([block_diag(row, row) for row in (matrices.surface, matrices.average)])
    d = np.array([*(matrices.feedthrough * e.flux_per_ampere for e in cell.electrodes), 0, 0])
    word = "node" if matrices.rest.all() else "mode"
    states = tuple(f"{word}_{side}_{k}" for side in "np" for k in range(matrices.size))
    empty, full = (
        np.concatenate([e.stoichiometry(soc) * matrices.rest for e in cell.electrodes])
        for soc in (0, 1)
    )
    outputs = ("surface_n", "surface_p", "mean_n", "mean_p")
    return StateSpace(a, b, c, d[:, None], dt, states, outputs, empty, full)


def matlab_file(cell: Cell, model: StateSpace) -> bytes:
    """Return a .mat file of the system, with all that turns its outputs into a voltage."""
    from scipy.io import savemat

    cell = _at_ambient(cell)
    contents: dict[str, Any] = {
        "A": model.A,
        "B": model.B,
        "C": model.C,
        "D": model.D,
        "dt": float(model.dt or 0),  # as MATLAB's ss takes it
        "states": np.array(model.states, dtype=object),
        "outputs": np.array(model.outputs, dtype=object),
        "x_empty": model.initial_state(0),
        "x_full": model.initial_state(1),
        "capacity_Ah": cell.capacity_Ah,
        "resistance": cell.resistance,
        "thermal_voltage": thermal_voltage_of(cell),
    }
    if credit := origin_of(cell).credit:
        contents["credit"] = str(credit)
    for side, electrode in zip("np", cell.electrodes, strict=True):
        stoichiometry, potential, shape = electrode.knots(
            _TABLE_TOLERANCE, thermal_voltage_of(cell)
        ).T
        contents[f"stoichiometry_{side}"] = stoichiometry
        contents[f"potential_{side}"] = potential
        contents[f"exchange_current_{side}"] = electrode.exchange_current * shape
    file = io.BytesIO()
    savemat(file, contents, oned_as="column")
    return file.getvalue()


def files_and_notes(cell: Cell, **options: Any) -> tuple[Contents, list[Notice]]:
    """Return the .mat file by name, and a note. ``options`` are those of `state_space`."""
    model = state_space(cell, **options)
    summary = note("state-space-summary", "{summary}", summary=repr(model).strip("<>"))
    return {"state_space.mat": matlab_file(cell, model)}, [summary]
