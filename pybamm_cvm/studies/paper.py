"""Reproduce the data of every table and figure in the paper."""

from dataclasses import dataclass
from itertools import product
from time import perf_counter

import numpy as np
import pandas as pd

from pybamm_cvm._files import PathLike
from pybamm_cvm._notices import Notice, note
from pybamm_cvm._progress import Progress
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.conversion.to_pybamm import to_parameter_values
from pybamm_cvm.engine.spm_kernel import stoichiometry
from pybamm_cvm.fitting.calibrate import PAPER_NODES, calibrate
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.readers.m50t import MEASUREMENTS, m50t_record
from pybamm_cvm.records.record import Record, counted_soc, head
from pybamm_cvm.schemes.catalogue import SCHEMES, SchemeName
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms
from pybamm_cvm.studies.comparison import difference
from pybamm_cvm.studies.conservation import lithium_drift
from pybamm_cvm.studies.swarm import objective

_PAPER_SCHEMES: tuple[SchemeName, ...] = ("fvm-hermite", "cvm")
CAPACITY_Ah = 4.85
_NODE_COUNTS = (6, 11, 21, 41, 81)
_TIMED_SAMPLES = {"hppc": 400, "udds": 200}
_REPLICATES = 5
_DRIFT_NODES = 6

# The values that Lucero, Xu and Onori (2024) print, in SI units and per cent.
_PRINTED_BORROWED = {  # Table 2: the PyBaMM name, or our name for a value that PyBaMM derives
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
PRINTED_ERRORS = {  # Table 3 and the text, by scheme and record
    ("fvm-hermite", "hppc"): dict(zip(_TERMS, (19.71, 0.55, 0.02, 0.02, 0.60), strict=True)),
    ("fvm-hermite", "udds"): dict(zip(_TERMS, (16.83, 0.45, 0.01, 0.01, 0.48), strict=True)),
    ("cvm", "hppc"): dict(zip(_TERMS, (19.70, 0.55, 0.02, 0.02, 0.60), strict=True)),
    ("cvm", "udds"): dict(zip(_TERMS, (17.25, 0.46, 0.01, 0.01, 0.49), strict=True)),
}

_PRINTED_FITTED = {  # Table 4: fvm-hermite, then cvm
    "radius_n": (10.70e-6, 2.87e-6),
    "radius_p": (12e-6, 6.31e-6),
    "active_fraction_n": (0.76, 0.76),
    "active_fraction_p": (0.77, 0.77),
    "diffusivity_n": (1.7e-13, 8.19e-15),
    "diffusivity_p": (8.19e-15, 2.13e-15),
    "rate_constant_n": (6.95e-9, 3.06e-6),
    "rate_constant_p": (2.11e-3, 3.39e-3),
}

_PRINTED_TIME_RATIO = "near 1, and at most 1.9 (UDDS, 81 nodes), with MATLAB's ode15s"

Cases = dict[str, tuple[Record, float]]  # a record and its initial SoC, by name


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The results of `reproduce`."""

    fits: dict[str, dict[str, dict[str, float]]]  # by scheme, then record
    validation: dict[str, Trace]  # on UDDS, by scheme
    tables: dict[str, pd.DataFrame]
    drift: dict[str, np.ndarray]
    notes: tuple[Notice, ...]


def _errors(trace: Trace) -> dict[str, float]:
    counted = counted_soc(trace.record, trace.initial_soc, CAPACITY_Ah)
    return {"rmse_mV": trace.rmse_mV or 0.0} | objective(trace, counted)


def _borrowed_table(cell: Cell) -> pd.DataFrame:
    values = dict(to_parameter_values(cell).items())
    values["Electrode area [m2]"] = values["Electrode width [m]"] * values["Electrode height [m]"]
    for side, electrode in zip("np", cell.electrodes, strict=True):
        values[f"stoichiometry_100_{side}"] = electrode.stoichiometry_100
        values[f"stoichiometry_0_{side}"] = electrode.stoichiometry_0
    rows = [(name, value, values[name]) for name, value in _PRINTED_BORROWED.items()]
    return pd.DataFrame(rows, columns=["parameter", "printed", "ours"])


def _fitted_table(fits: dict[str, Fit]) -> pd.DataFrame:
    rows = []
    for place, scheme in enumerate(_PAPER_SCHEMES):
        theirs = {name: pair[place] for name, pair in _PRINTED_FITTED.items()}
        for name, value in theirs.items():
            ours = fits[scheme].estimates[name]
            rows.append((scheme, name, ours.unit, value, ours.value, ours.verdict))
        for side, electrode in zip("np", fits[scheme].cell.electrodes, strict=True):
            radius, verdict = theirs[f"radius_{side}"], "what the voltage sees"
            time = radius**2 / theirs[f"diffusivity_{side}"], electrode.diffusion_time
            ours_per_radius = electrode.rate_constant / electrode.radius
            rate = theirs[f"rate_constant_{side}"] / radius, ours_per_radius
            rows.append((scheme, f"R²/D {side}", "s", *time, verdict))
            rows.append((scheme, f"k₀/R {side}", "mol/(m³ s)", *rate, verdict))
    return pd.DataFrame(rows, columns=["scheme", "parameter", "unit", "printed", "ours", "verdict"])


def _outputs(
    cell: Cell, record: Record, soc: float, scheme: str, nodes: int
) -> dict[str, np.ndarray]:
    """Return a run's voltage and SoCs. The SoCs come from the scheme, not from counting charge."""
    modes = get_modes(scheme, nodes)
    outputs = {"voltage_{}_mV": 1e3 * run(cell, record, scheme, nodes, soc).voltage}
    for side, e in zip("np", cell.electrodes, strict=True):
        mean = stoichiometry(e, float(e.stoichiometry(soc)), record, modes, modes.mean)
        outputs[f"soc_{side}_{{}}_percent"] = 100 * e.soc(mean)
    return outputs


def _nodes_table(cells: dict[str, Cell], cases: Cases) -> pd.DataFrame:
    """Tabulate the errors against the exact solution, and against the same scheme on 101 nodes."""
    rows = []
    for (scheme, cell), (name, case) in product(cells.items(), cases.items()):
        most = SCHEMES[scheme].most_nodes
        references = {"exact": _outputs(cell, *case, "exact", PAPER_NODES)}
        if most >= PAPER_NODES:
            references["own"] = _outputs(cell, *case, scheme, PAPER_NODES)
        for nodes in sorted({min(count, most) for count in _NODE_COUNTS}):
            errors = {
                column.format(against): rms(difference(values, reference[column]))
                for column, values in _outputs(cell, *case, scheme, nodes).items()
                for against, reference in references.items()
            }
            rows.append({"scheme": scheme, "record": name, "nodes": nodes} | errors)
    return pd.DataFrame(rows)


def _time_ratio(
    cells: dict[str, Cell], record: Record, initial_soc: float, nodes: int, solver: str
) -> dict[str, float]:
    """Time ``cvm`` over ``fvm-hermite``. Each pair runs back to back, so the load cancels."""
    times = np.empty((1 + _REPLICATES, 2))
    for replicate in range(1 + _REPLICATES):
        for place, scheme in enumerate(("cvm", "fvm-hermite")):
            started = perf_counter()
            run(cells[scheme], record, scheme, nodes, initial_soc, solver)
            times[replicate, place] = perf_counter() - started
    times = times[1:]  # the first pair also built the integrators
    ratios = times[:, 0] / times[:, 1]
    return {
        "cvm_s": times[:, 0].mean(),
        "fvm_s": times[:, 1].mean(),
        "ratio": ratios.mean(),
        "standard_error": ratios.std(ddof=1) / np.sqrt(_REPLICATES),
    }


def _timing_table(
    cells: dict[str, Cell], cases: Cases, full: bool, progress: Progress
) -> pd.DataFrame:
    rows, runs = [], list(product(cases, ("cvodes", "idas"), (*_NODE_COUNTS, PAPER_NODES)))
    for name, solver, nodes in runs:
        record, soc = cases[name]
        timed = record if full else head(record, _TIMED_SAMPLES[name])
        ratio = _time_ratio(cells, timed, soc, nodes, solver)
        rows.append({"record": name, "solver": solver, "nodes": nodes} | ratio)
        progress("Timing", len(rows) / len(runs))
    return pd.DataFrame(rows)


def reproduce(data: PathLike | None, seed: int, full: bool, progress: Progress) -> Reproduction:
    """Repeat the paper's fits and studies. ``full`` times the whole records."""
    cases = {
        name: (m50t_record(name, data=data), MEASUREMENTS[name].initial_soc)
        for name in ("hppc", "udds")
    }
    # The swarm replaces all eight of this set's fitted values.
    start = load_cell("Lucero2024", capacity_Ah=CAPACITY_Ah)
    fits: dict[str, Fit] = {
        scheme: calibrate(
            start, *cases["hppc"], protocol="paper", scheme=scheme, seed=seed, progress=progress
        )
        for scheme in _PAPER_SCHEMES
    }
    cells = {scheme: fit.cell for scheme, fit in fits.items()}
    record, soc = cases["udds"]
    validation = {
        scheme: run(cell, record, scheme, PAPER_NODES, soc) for scheme, cell in cells.items()
    }
    errors = {
        scheme: {
            "hppc": _errors(fit.traces[0]) | {"J_swarm": fit.objective["J_swarm"]},
            "udds": _errors(validation[scheme]),
        }
        for scheme, fit in fits.items()
    }
    error_rows = [
        (scheme, name, term, PRINTED_ERRORS[scheme, name].get(term, np.nan), value)
        for scheme, by_record in errors.items()
        for name, terms in by_record.items()
        for term, value in terms.items()
    ]
    drift = {scheme: lithium_drift(cells["cvm"], scheme, _DRIFT_NODES) for scheme in SCHEMES}
    drifts = [(s, _DRIFT_NODES, abs(d).max(), abs(d[:, -1]).max()) for s, d in drift.items()]
    more_cells = cells | dict.fromkeys(("cvm-matched", "galerkin"), cells["cvm"])
    tables = {
        "borrowed": _borrowed_table(start),
        "errors": pd.DataFrame(error_rows, columns=["scheme", "record", "term", "printed", "ours"]),
        "parameters": _fitted_table(fits),
        "nodes": _nodes_table(more_cells, cases),
        "timing": _timing_table(cells, cases, full, progress),
        "drift": pd.DataFrame(drifts, columns=["scheme", "nodes", "largest", "after_100_cycles"]),
    }
    notes = [
        note(
            "paper-initial-soc",
            "UDDS starts at SoC {soc}; the paper does not state its initial SoC. J is in per cent, "
            "and J_swarm is J after the swarm, before the local search.",
            soc=soc,
        ),
        note(
            "paper-soc-round-off",
            "The SoC errors of the node study are round-off: every scheme in the study conserves "
            "lithium and the engine has no time-stepping error.",
        ),
        note(
            "paper-rate-constants",
            "HPPC shows one small overpotential, which either electrode can supply. So the two "
            "rate constants may come out the other way round from the paper's.",
        ),
        note("paper-time-ratio", "The paper's time ratio is {ratio}.", ratio=_PRINTED_TIME_RATIO),
    ]
    if not full:
        notes.append(
            note(
                "paper-timing-shortened",
                "Shortened: the timing runs use the first {hppc} s of HPPC and {udds} s of UDDS. "
                "--full uses the whole records.",
                **_TIMED_SAMPLES,
            )
        )
    return Reproduction(errors, validation, tables, drift, tuple(notes))
