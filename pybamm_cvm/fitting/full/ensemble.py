"""An ensemble of fits with different priors and starting sets, and one cell for its consensus.

Fits that agree on the records can differ by hundreds of mV just beyond them, and the closest fit
does not predict best. So several members are fitted, and they predict synthetic loads, as does an
equivalent circuit. The cell that is returned is fitted to the records and to their consensus.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.circuit.model import Circuit
from pybamm_cvm.fitting.chemistry import electrodes_like
from pybamm_cvm.fitting.circuit_fit import circuit_for
from pybamm_cvm.fitting.curves import smoothed
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.full.arcs import spectra_of, with_arcs
from pybamm_cvm.fitting.full.consensus import (
    PseudoObservation,
    mean_square,
    predictions_of,
    residuals_on,
    with_consensus,
)
from pybamm_cvm.fitting.full.stages import Solution, fit_thermal_parameters
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.optimiser import Part, record_costs
from pybamm_cvm.fitting.parameter_table import soc_name
from pybamm_cvm.fitting.residuals.temperature import shows_heating
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.settings import member_settings
from pybamm_cvm.fitting.unknowns import Loan, Start, initial_unknowns
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import origin_of, terms_of


class Consensus(NamedTuple):
    solution: Solution
    members: list[FitState]
    observations: list[PseudoObservation]
    circuit: Circuit | None


def _member_start(request: Request, lead: FitState, index: int) -> Start:
    (settings, variant), own = member_settings(request.settings, index), lead.unknowns.start
    if own.was_fitted:  # an earlier fit knows the cell better than any other set does
        return Start(own.cell, True, settings)
    cell, electrodes, terms, lent = own.cell, [], [], []
    others = electrodes_like(cell, variant.starting_set) if variant.starting_set else [None, None]
    chosen = {name.removesuffix("_Ah")[-2:] for name in (*request.fixed, *request.bounds)}
    for k, side in enumerate("np"):
        electrode, extra = cell.electrodes[k], terms_of(cell).electrodes[k]
        scale = lead.unknowns.parameters[f"capacity_{side}_Ah"].prior / electrode.capacity_Ah
        # The user's values, bounds and half-cell curves speak of the user's own electrode.
        if f"_{side}" not in chosen and not origin_of(cell).measured_potentials[k]:
            electrode, extra = others[k] or (electrode, extra)
            electrode = smoothed(electrode, variant)
            lent += [("negative", "positive")[k]] if others[k] else []
        electrodes.append(replace(electrode, capacity_Ah=scale * electrode.capacity_Ah))
        terms.append(extra)
    full = replace(terms_of(cell), negative=terms[0], positive=terms[1])
    cell = replace(cell, negative=electrodes[0], positive=electrodes[1], full=full)
    return Start(cell, False, settings, Loan(str(variant.starting_set), lent) if lent else None)


def _fit_member(request: Request, lead: FitState, start: Start) -> FitState:
    """Fit from the member's own priors, with the lead's capacities, SoCs and temperatures."""
    unknowns = initial_unknowns(start, [], (), request.fixed, request.bounds, bool(lead.others))
    shared = {
        name: replace(row, fixed=row.fixed or row.record is not None)
        for name, row in lead.unknowns.parameters.items()
        if row.record is not None or name == "sensor_share"
    }
    table, capacity_Ah = unknowns.parameters | shared, lead.unknowns.capacity_Ah
    unknowns = replace(unknowns, parameters=table, capacity_Ah=capacity_Ah)
    loosened = lead.prior_weight / request.settings.search.prior_weight
    state = replace(
        lead.with_unknowns(unknowns),
        point=unknowns.prior.means.copy(),
        prior_weight=loosened * start.settings.search.prior_weight,
    )
    state = state.moved_to({name: lead.value(name) for name in shared})
    return with_arcs(state, spectra_of(lead)).minimised()


def _distance(member: FitState, observations: list[PseudoObservation], weight: float) -> float:
    """A member's squared error on the records, on any spectra and from the consensus."""
    own, other = (
        mean_square(kind.errors(member.point), kind.weights)
        for kind in (member.residuals, residuals_on(member, observations))
    )
    own += sum(record_costs(kind, member.point).mean() for kind, _ in member.others)
    return float(np.nan_to_num(own + weight * other, nan=np.inf))


def _fit_to_consensus(
    request: Request,
    lead: Solution,
    observations: list[PseudoObservation],
    weight: float,
    state: FitState,
) -> Solution:
    """Fit a member to the records and the consensus. Each record's parameters stay the lead's."""
    thermal, table = None, lead.state.unknowns.parameters
    if lead.thermal:
        fixed_curves = frozenset(request.fixed) & frozenset(state.unknowns.curves)
        state, thermal = fit_thermal_parameters(state, request.records, fixed_curves)
    own = [name for name, row in table.items() if row.record is not None]
    held = state.changed({name: {"fixed": True} for name in own})
    parts = *held.others, Part(residuals_on(held, observations), weight)
    found = replace(replace(held, others=parts).minimised(), others=held.others)
    state = found.changed({name: {"fixed": table[name].fixed} for name in own})
    return Solution(state, thermal, lead.outliers)


def fit_ensemble(
    request: Request,
    lead: Solution,
    coarse: list[Sample],
    observations: list[PseudoObservation],
    limits: Array,
    workers: Workers,
    progress: Callable[[float], None],
) -> Consensus:
    """``lead`` is the first member. The others are fitted to the ``coarse`` rows of the records."""
    first, size = replace(lead.state.on_samples(coarse), on_step=workers.checkpoint), request.starts
    first = replace(first, residuals=replace(first.residuals, each=map))  # a thread for each member
    socs = [first.value(soc_name(index)) for index in range(len(coarse))]
    starts = [_member_start(request, first, index) for index in range(1, size)]

    def member(start: Start | None) -> tuple[FitState, list[Array]]:
        state = _fit_member(request, first, start) if start else first
        return state, predictions_of(state, observations)

    circuits, members = workers.map(circuit_for, [request.cell], [request.records], [socs]), {}
    for done, (state, predictions) in enumerate(workers.map(member, [None, *starts]), 1):
        if state is first or np.isfinite(np.hstack(predictions)).all():
            members[state] = predictions
        progress(done / (size + 3))
    circuit, rules = next(circuits), request.settings.ensemble
    measured = any(map(shows_heating, request.records))
    if not (observations := with_consensus(observations, members, circuit, limits, measured)):
        return Consensus(lead, [*members], [], circuit)
    # Where the model fits to the noise, the records gain weight against the consensus too.
    weight = rules.consensus_weight * (first.prior_weight / first.settings.search.prior_weight) ** 4
    distance = partial(_distance, observations=observations, weight=weight)
    fit_to_consensus = partial(_fit_to_consensus, request, lead, observations, weight)
    # The nearest member with the user's own electrodes, and the nearest with another set's.
    groups = [[m for m in members if bool(m.unknowns.start.lent) == is_lent] for is_lent in (0, 1)]
    nearest = [min(group, key=distance) for group in groups if group]
    finalists = [solution.state for solution in workers.map(fit_to_consensus, nearest)]
    progress((size + 2) / (size + 3))
    state = finalists[
        -1 if distance(finalists[-1]) < rules.switching_cost * distance(finalists[0]) else 0
    ]
    state = replace(state, residuals=replace(state.residuals, each=lead.state.residuals.each))
    solution = fit_to_consensus(state.on_samples(lead.state.residuals.samples))
    return Consensus(solution, [*members], observations, circuit)
