"""A committee of fits with different priors and starting sets, and one cell for its consensus.

Fits that agree on the records can differ by hundreds of mV just beyond them, and the closest fit
does not predict best. So several members are fitted, and they vote on made-up loads together with
an equivalent circuit. The cell that is returned is fitted to the records and to that vote.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.chemistry import electrodes_like
from pybamm_cvm.calibration.circuit_fit import circuit_for
from pybamm_cvm.calibration.full.curves import tamed
from pybamm_cvm.calibration.full.fit_state import FitState
from pybamm_cvm.calibration.full.stages import Solution, fit_thermal_parameters
from pybamm_cvm.calibration.full.unknowns import Start, initial_unknowns
from pybamm_cvm.calibration.full.vote import Ballot, count_votes, votes_of, with_ballots
from pybamm_cvm.calibration.inputs import Request
from pybamm_cvm.calibration.parameter_table import soc_name
from pybamm_cvm.calibration.sampling import Sample
from pybamm_cvm.calibration.settings import member_settings
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.circuit.model import Circuit


class Consensus(NamedTuple):
    solution: Solution
    members: list[FitState]
    ballots: list[Ballot]
    circuit: Circuit | None


def _member_start(request: Request, lead: FitState, index: int) -> tuple[Start, bool]:
    """Where a member starts, and whether both its electrodes are the starting cell's."""
    (settings, variant), own = member_settings(request.settings, index), lead.unknowns.start
    if own.was_fitted:  # an earlier fit knows the cell better than any other set does
        return Start(own.cell, True, settings), True
    cell, electrodes, terms, is_own = own.cell, [], [], True
    others = electrodes_like(cell, variant.starting_set) if variant.starting_set else [None, None]
    chosen = {name.removesuffix("_Ah")[-2:] for name in (*request.fixed, *request.bounds)}
    for k, side in enumerate("np"):
        electrode, extra = cell.electrodes[k], cell._terms.electrodes[k]
        scale = lead.unknowns.parameters[f"capacity_{side}_Ah"].prior / electrode.capacity_Ah
        # The user's values, bounds and half-cell curves speak of the user's own electrode.
        if f"_{side}" not in chosen and not cell._origin.measured_potentials[k]:
            electrode, extra = others[k] or (electrode, extra)
            electrode, is_own = tamed(electrode, variant), is_own and others[k] is None
        electrodes.append(replace(electrode, capacity_Ah=scale * electrode.capacity_Ah))
        terms.append(extra)
    full = replace(cell._terms, negative=terms[0], positive=terms[1])
    cell = replace(cell, negative=electrodes[0], positive=electrodes[1], full=full)
    return Start(cell, False, settings), is_own


def _fit_member(request: Request, lead: FitState, start: Start) -> FitState:
    """Fit from the member's own priors, with the lead's capacities, SoCs and temperatures."""
    unknowns = initial_unknowns(start, [], (), request.fixed, request.bounds)
    shared = {
        name: replace(row, fixed=row.fixed or row.record is not None)
        for name, row in lead.unknowns.parameters.items()
        if row.record is not None or name == "sensor_share"
    }
    table, capacity_Ah = unknowns.parameters | shared, lead.unknowns.capacity_Ah
    unknowns = replace(unknowns, parameters=table, capacity_Ah=capacity_Ah)
    loosened = lead.prior_weight / request.settings.search.prior_weight
    state = replace(
        lead,
        residuals=replace(lead.residuals, unknowns=unknowns, each=map),
        point=unknowns.prior.means.copy(),
        prior_weight=loosened * start.settings.search.prior_weight,
    )
    return state.moved_to({name: lead.value(name) for name in shared}).minimised()


def _fit_to_ballots(state: FitState, ballots: list[Ballot], weight: float) -> FitState:
    found, size = with_ballots(state, ballots, weight).minimised(), len(state.unknowns.parameters)
    point = np.delete(found.point, np.s_[size : len(found.unknowns.parameters)])
    return replace(state, point=point, cost=found.cost, converged=found.converged)


def _distance(member: FitState, ballots: list[Ballot], weight: float) -> float:
    """A member's squared error on the records and from the consensus."""
    trial = with_ballots(member, ballots, weight)
    pairs = zip(trial.residuals.weights, trial.residuals.errors(trial.point), strict=True)
    return float(np.nan_to_num(sum(weights @ error**2 for weights, error in pairs), nan=np.inf))


def fit_committee(
    request: Request,
    lead: Solution,
    coarse: list[Sample],
    ballots: list[Ballot],
    limits: Array,
    workers: Workers,
    progress: Callable[[float], None],
) -> Consensus:
    """``lead`` is the first member. The others are fitted to the ``coarse`` rows of the records."""
    first, size = replace(lead.state.on_samples(coarse), on_step=workers.checkpoint), request.starts
    socs = [first.value(soc_name(index)) for index in range(len(coarse))]
    starts, owns = zip(*(_member_start(request, first, k) for k in range(1, size)), strict=True)

    def member(start: Start) -> tuple[FitState, list[Array]]:
        state = _fit_member(request, first, start)
        return state, votes_of(state, ballots)

    circuits = workers.map(circuit_for, [request.cell], [request.records], [socs])
    members, candidates = {first: votes_of(first, ballots)}, [first]
    for done, ((state, votes), is_own) in enumerate(
        zip(workers.map(member, starts), owns, strict=True), 1
    ):
        if np.isfinite(np.hstack(votes)).all():
            members[state] = votes
            candidates += [state] * is_own
        progress(done / (size + 2))
    circuit = next(circuits)
    if not (ballots := count_votes(ballots, members, circuit, limits)):
        return Consensus(lead, [*members], [], circuit)
    # Where the model fits to the noise, the records have earned more say against the vote too.
    loosened = first.prior_weight / request.settings.search.prior_weight
    weight = request.settings.committee.consensus_weight * loosened**4
    # The cell keeps the starting cell's electrodes, so that its estimates mean what the user's do.
    state = min(candidates, key=lambda each: _distance(each, ballots, weight))
    own_rows = {
        n: row.fixed for n, row in first.unknowns.parameters.items() if row.record is not None
    }
    state = state.changed(
        {name: {"fixed": True} for name in own_rows}
    )  # the vote cannot judge them
    state = replace(state, residuals=replace(state.residuals, each=first.residuals.each))
    thermal, fixed_curves = None, frozenset(request.fixed) & frozenset(state.unknowns.curves)
    for done, samples in enumerate((coarse, lead.state.residuals.samples), size + 1):
        state = state.on_samples(samples)
        if lead.thermal:
            state, thermal = fit_thermal_parameters(state, request.records, fixed_curves)
        state = _fit_to_ballots(state, ballots, weight)
        progress(done / (size + 2))
    state = state.changed({name: {"fixed": fixed} for name, fixed in own_rows.items()})
    return Consensus(Solution(state, thermal, lead.outliers), [*members], ballots, circuit)
