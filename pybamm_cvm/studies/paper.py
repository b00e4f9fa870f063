"""Every table and figure of the paper, as data."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from pybamm_cvm._files import PathLike
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.calibrate import calibrate
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.calibration.spm.paper_protocol import NODES, objective
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.readers.m50t import MEASUREMENTS, m50t_record
from pybamm_cvm.records.record import Record, counted_soc, head
from pybamm_cvm.schemes.catalogue import SCHEMES
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.exact_engine import stoichiometry
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms
from pybamm_cvm.studies import printed
from pybamm_cvm.studies.comparison import difference
from pybamm_cvm.studies.conservation import lithium_drift
from pybamm_cvm.studies.timing import time_ratio

PAPERS_SCHEMES = ("fvm-hermite", "cvm")
CAPACITY_Ah = 4.85
_NODE_COUNTS = (6, 11, 21, 41, 81)
_TIMED_SAMPLES = {"hppc": 400, "udds": 200}
_DRIFT_NODES = 6

Cases = dict[str, tuple[Record, float]]


@dataclass(frozen=True, eq=False)
class Reproduction:
    fits: dict[str, dict[str, dict[str, float]]]  # by scheme, then record
    validation: dict[str, Trace]  # on UDDS, by scheme
    tables: dict[str, pd.DataFrame]
    drift: dict[str, np.ndarray]
    notes: tuple[str, ...]


def _errors(trace: Trace) -> dict[str, float]:
    counted = counted_soc(trace.record, trace.initial_soc, CAPACITY_Ah)
    return {"rmse_mV": trace.rmse_mV or 0.0} | objective(trace, counted)


def _borrowed(cell: Cell) -> pd.DataFrame:
    values = dict(cell.parameter_values().items())
    values["Electrode area [m2]"] = values["Electrode width [m]"] * values["Electrode height [m]"]
    for side, electrode in zip("np", cell.electrodes, strict=True):
        values[f"stoichiometry_100_{side}"] = electrode.stoichiometry_100
        values[f"stoichiometry_0_{side}"] = electrode.stoichiometry_0
    rows = [(name, value, values[name]) for name, value in printed.BORROWED.items()]
    return pd.DataFrame(rows, columns=["parameter", "printed", "ours"])


def _fitted(fits: dict[str, Fit]) -> pd.DataFrame:
    rows = []
    for place, scheme in enumerate(PAPERS_SCHEMES):
        theirs = {name: pair[place] for name, pair in printed.FITTED.items()}
        for name, value in theirs.items():
            ours = fits[scheme].estimates[name]
            rows.append((scheme, name, ours.unit, value, ours.value, ours.verdict))
        for side, electrode in zip("np", fits[scheme].cell.electrodes, strict=True):
            radius, seen = theirs[f"radius_{side}"], "what the voltage sees"
            time = radius**2 / theirs[f"diffusivity_{side}"], electrode.diffusion_time
            rate = (
                theirs[f"rate_constant_{side}"] / radius,
                electrode.rate_constant / electrode.radius,
            )
            rows.append((scheme, f"R²/D {side}", "s", *time, seen))
            rows.append((scheme, f"k₀/R {side}", "mol/(m³ s)", *rate, seen))
    return pd.DataFrame(rows, columns=["scheme", "parameter", "unit", "printed", "ours", "verdict"])


def _outputs(
    cell: Cell, record: Record, soc: float, scheme: str, nodes: int
) -> dict[str, np.ndarray]:
    """The SoCs are read from the scheme's modes, not counted from the current."""
    modes = get_modes(scheme, nodes)
    outputs = {"voltage_{}_mV": 1e3 * run(cell, record, scheme, nodes, soc).voltage}
    for side, e in zip("np", cell.electrodes, strict=True):
        mean = stoichiometry(e, float(e.stoichiometry(soc)), record, modes, modes.mean)
        outputs[f"soc_{side}_{{}}_percent"] = 100 * e.soc(mean)
    return outputs


def _node_study(cells: dict[str, Cell], cases: Cases) -> pd.DataFrame:
    """Against the scheme's own 101 nodes, where it has so many, and against the series."""
    rows = []
    for (scheme, cell), (name, case) in product(cells.items(), cases.items()):
        most = SCHEMES[scheme].most_nodes
        references = {"exact": _outputs(cell, *case, "exact", NODES)}
        if most >= NODES:
            references["own"] = _outputs(cell, *case, scheme, NODES)
        for nodes in sorted({min(count, most) for count in _NODE_COUNTS}):
            errors = {
                column.format(against): rms(difference(values, reference[column]))
                for column, values in _outputs(cell, *case, scheme, nodes).items()
                for against, reference in references.items()
            }
            rows.append({"scheme": scheme, "record": name, "nodes": nodes} | errors)
    return pd.DataFrame(rows)


def _timing(cells: dict[str, Cell], cases: Cases, full: bool, progress: Progress) -> pd.DataFrame:
    rows, runs = [], list(product(cases, ("cvodes", "idas"), (*_NODE_COUNTS, NODES)))
    for name, solver, nodes in runs:
        record, soc = cases[name]
        timed = record if full else head(record, _TIMED_SAMPLES[name])
        rows.append(
            {"record": name, "solver": solver, "nodes": nodes}
            | time_ratio(cells, timed, soc, nodes, solver)
        )
        progress("Timing", len(rows) / len(runs))
    return pd.DataFrame(rows)


def reproduce(data: PathLike | None, seed: int, full: bool, progress: Progress) -> Reproduction:
    cases = {
        name: (m50t_record(name, data=data), MEASUREMENTS[name].initial_soc)
        for name in ("hppc", "udds")
    }
    # The swarm replaces all eight of its fitted values.
    start = load_cell("Lucero2024", capacity_Ah=CAPACITY_Ah)
    fits = {
        scheme: calibrate(
            start, *cases["hppc"], protocol="paper", scheme=scheme, seed=seed, progress=progress
        )
        for scheme in PAPERS_SCHEMES
    }
    cells = {scheme: fit.cell for scheme, fit in fits.items()}
    record, soc = cases["udds"]
    validation = {scheme: run(cell, record, scheme, NODES, soc) for scheme, cell in cells.items()}
    errors = {
        scheme: {
            "hppc": _errors(fit.traces[0]) | {"J_swarm": fit.objective["J_swarm"]},
            "udds": _errors(validation[scheme]),
        }
        for scheme, fit in fits.items()
    }
    error_rows = [
        (scheme, name, term, printed.ERRORS[scheme][name].get(term, np.nan), value)
        for scheme, by_record in errors.items()
        for name, terms in by_record.items()
        for term, value in terms.items()
    ]
    drift = {scheme: lithium_drift(cells["cvm"], scheme, _DRIFT_NODES) for scheme in SCHEMES}
    drift_rows = [
        (s, _DRIFT_NODES, np.abs(d).max(), np.abs(d[:, -1]).max()) for s, d in drift.items()
    ]
    tables = {
        "borrowed": _borrowed(start),
        "errors": pd.DataFrame(error_rows, columns=["scheme", "record", "term", "printed", "ours"]),
        "parameters": _fitted(fits),
        "nodes": _node_study(
            cells | dict.fromkeys(("cvm-matched", "galerkin"), cells["cvm"]), cases
        ),
        "timing": _timing(cells, cases, full, progress),
        "drift": pd.DataFrame(
            drift_rows, columns=["scheme", "nodes", "largest", "after_100_cycles"]
        ),
    }
    notes = [
        f"UDDS starts at SoC {soc}; the paper does not state its own. J is in per cent, "
        "and J_swarm is its value before the polish.",
        "The SoC errors of the node study are round-off: every scheme in it conserves "
        "lithium and the engine has no time-stepping error.",
        "HPPC shows one small overpotential, which either electrode can supply. So the two "
        "rate constants may come out the other way round from the paper's.",
        f"The paper's time ratio is {printed.TIME_RATIO}.",
    ]
    if not full:
        notes.append(
            f"Shortened: the timing runs use the first {_TIMED_SAMPLES['hppc']} s of HPPC "
            f"and {_TIMED_SAMPLES['udds']} s of UDDS. --full uses the whole records."
        )
    return Reproduction(errors, validation, tables, drift, tuple(notes))
