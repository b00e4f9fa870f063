"""Fit the full model to spectra, without any record."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import warning
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.diagnostics import convergence_warning
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.full.arcs import spectra_of, with_arcs, without_contradicted
from pybamm_cvm.fitting.full.bands import bands_at
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.intervals import WIDTH_95, estimates_of, uncertainty_at
from pybamm_cvm.fitting.optimiser import Part
from pybamm_cvm.fitting.residuals.impedance import ImpedanceResiduals, RestResiduals
from pybamm_cvm.fitting.spectra import ranges_of
from pybamm_cvm.fitting.unknowns import FULLS, SIZES, initial_unknowns, start_from
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.model.curve_ends import with_continued_ends
from pybamm_cvm.model.full_terms import FittedRange
from pybamm_cvm.records.spectrum import Spectrum

_MOSTLY_POOR = 10.0  # per cent


def _fitted_range(state: FitState, covariance: Array) -> FittedRange:
    """No voltage was fitted, so its error is everywhere that of a range which no record saw."""
    ranges, errors = ranges_of(spectra_of(state)), state.settings.error_model
    band = bands_at(state.unknowns, state.point, covariance)["charging_potential_n"]
    return FittedRange(
        temperatures=ranges["spectra_temperatures"],
        currents=np.zeros(2),
        sustained_currents=np.zeros(2),
        socs=ranges["spectra_socs"],
        rest_error=np.full(errors.soc_points, errors.unseen_rest_error),
        load_error=np.full(errors.soc_points, errors.unseen_load_error),
        temperature_error=np.ones(errors.temperature_points),
        negative_error=((band.high - band.value) / WIDTH_95)[::10],
        **ranges,
    )


def fit_spectra_alone(request: Request, progress: Progress) -> Fit:
    """The electrodes keep their sizes. Their potentials move only to meet measured voltages."""
    start, names = start_from(request.cell, request.settings), [*SIZES, *FULLS, "sensor_share"]
    has_voltages = any(each.voltage is not None for each in request.spectra)
    names += [] if has_voltages else ["potential_n", "potential_p"]
    fixed = dict.fromkeys(name for name in names if name not in request.bounds) | request.fixed
    unknowns = initial_unknowns(start, [], (), fixed, request.bounds, has_spectra=True)

    def fitted_to(spectra: tuple[Spectrum, ...]) -> FitState:
        state = FitState(
            ImpedanceResiduals(unknowns, spectra),
            unknowns.prior.means.copy(),
            request.settings.search.prior_weight,
            lambda: progress("Fitting", 0.5),
        )
        rested = tuple(each for each in spectra if each.voltage is not None)
        others = (Part(RestResiduals(unknowns, rested)),) * bool(rested)
        return replace(with_arcs(state, spectra), others=others).minimised(fine=True)

    state = without_contradicted(request.spectra, fitted_to)
    assert state is not None  # at most half of them are outliers
    uncertainty = uncertainty_at(state.problem, state.point)
    estimates = estimates_of(unknowns, state.point, uncertainty)
    del estimates["sensor_share"]
    cell, fitted = unknowns.cell_at(state.point), _fitted_range(state, uncertainty.covariance)
    windows = np.array([electrode.stoichiometry([0, 1]) for electrode in cell.electrodes])
    cell = with_continued_ends(cell, windows, [])
    said = warning(
        "spectra-alone",
        "The cell was fitted to spectra alone. Its capacity{curve} come from {cell}, and nothing "
        "has tested it under a load. Add a slow discharge and a record at your usual current.",
        curve=" and the ends of its voltage curve" if has_voltages else " and its voltage curve",
        cell=request.cell.name,
    )
    cell = replace(
        cell,
        name=request.fitted_name,
        temperature=float(np.clip(cell.temperature, *fitted.temperatures)),
        full=replace(terms_of(cell), thermal=terms_of(request.cell).thermal, experience=fitted),
        notes=(said,),
    )
    warnings = convergence_warning(state.converged)
    if (usual := np.median(state.residuals.errors_percent(state.point))) > _MOSTLY_POOR:
        warnings.append(
            warning(
                "spectra-fitted-poorly",
                "The model misses the spectra by a median of {error_percent:.0f} %. Check their "
                "SoCs, temperatures and units, and that they are of one cell.",
                error_percent=float(usual),
            )
        )
    progress("Fitting", 1.0)
    posterior = unknowns, state.point, uncertainty.covariance
    remarks = start.notes, (said, *warnings)
    return Fit(cell, (), estimates, *remarks, {}, posterior, _fitted_spectra=spectra_of(state))
