"""Fit the ``spm`` model, and say what came of it."""

from dataclasses import replace

from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.fit import Fit
from pybamm_cvm.calibration.parameters import constrain
from pybamm_cvm.calibration.request import Request
from pybamm_cvm.calibration.spm.least_squares import estimates_at, fit_cell, with_socs
from pybamm_cvm.calibration.spm.paper_protocol import fit_as_paper
from pybamm_cvm.calibration.spm.problem import Problem, cell_parameters
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.run import require_samples, run
from pybamm_cvm.simulation.trace import Trace


def _problem(request: Request, inferred: tuple[bool, ...]) -> tuple[Problem, bool]:
    cell, modes = request.cell, get_modes(request.scheme, request.nodes)
    parameters = constrain(cell_parameters(cell), request.fixed, request.bounds)
    problem = Problem(cell, request.records, parameters, modes, cell.capacity_Ah)
    return with_socs(problem, request.socs, inferred)


def _traces(request: Request, fitted: Cell, socs: list[float]) -> tuple[Trace, ...]:
    fitted = replace(fitted, name=request.fitted_name)
    return tuple(
        require_samples(run(fitted, record, request.scheme, request.nodes, soc))
        for record, soc in zip(request.records, socs, strict=True)
    )


def _scale_notes(start: Cell, fitted: Cell, anchored: bool) -> tuple[str, ...]:
    """What the fit has made of 100 % SoC."""
    full = float(fitted.open_circuit_voltage(1))
    if anchored:
        return (
            f"No initial SoC was given, so 100 % is put at a rested {full:.3f} V: the starting "
            "cell's, or the fullest that the records get.",
        )
    if full > start.open_circuit_voltage(1) + 0.02:
        return (
            f"The fitted cell rests at {full:.3f} V when full, above the starting cell's "
            f"{start.open_circuit_voltage(1):.3f} V; its upper cut-off is no lower than that.",
        )
    return ()


def fit_spm(request: Request, workers: Workers, progress: Progress) -> Fit:
    problem, anchor = _problem(request, request.inferred)
    problem, optimum = fit_cell(problem, anchor, request.starts, request.seed, workers, progress)
    traces = _traces(request, problem.cell_at(optimum.point), problem.socs(optimum.point))
    unfinished = (
        "The search stopped before it converged. Fix the parameters that are not determined."
    )
    return Fit(
        traces[0].cell,
        traces,
        estimates_at(problem, optimum),
        _scale_notes(request.cell, traces[0].cell, anchor),
        () if optimum.converged else (unfinished,),
        {},
    )


def fit_paper(request: Request, workers: Workers, progress: Progress) -> Fit:
    problem, _ = _problem(request, (False,) * len(request.records))
    fitted, estimates, objective = fit_as_paper(
        problem, request.socs, request.scheme, request.nodes, request.seed, workers, progress
    )
    traces, worst = (
        _traces(request, fitted, request.socs),
        max(objective["J_SoC_n"], objective["J_SoC_p"]),
    )
    uneven = (
        f"Within the paper's bounds the two windows cannot hold the same charge (J_SoC is "
        f"{worst:.0f} %), so this cell's SoC is not consistent. Use the default protocol."
    )
    return Fit(traces[0].cell, traces, estimates, (), () if worst < 1 else (uneven,), objective)
