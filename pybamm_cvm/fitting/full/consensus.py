"""The consensus: the voltage that an ensemble and a circuit agree on, under synthetic loads."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm.circuit.model import Circuit
from pybamm_cvm.engine.full_kernel import CORE, VOLTAGE
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.full.synthetic_loads import synthetic_loads
from pybamm_cvm.fitting.parameter_table import soc_name
from pybamm_cvm.fitting.residuals.voltage import Temperatures, VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.records.record import Record, counted_soc


class PseudoObservation(NamedTuple):
    """One synthetic load, as a fit sees a record. Its sample's voltage is the consensus."""

    sample: Sample
    initial_soc: float
    temperatures: Temperatures
    socs: Array  # at the sample's rows, as is the next
    spread: Array  # the standard deviation of the members' predictions [V]


def residuals_on(state: FitState, observations: list[PseudoObservation]) -> VoltageResiduals:
    """A fit's errors on the synthetic loads."""
    return replace(
        state.residuals,
        samples=[each.sample for each in observations],
        temperatures={index: each.temperatures for index, each in enumerate(observations)},
        initial_socs=[each.initial_soc for each in observations],
    )


def blank_observations(
    records: list[Record], lead: FitState, cell: Cell
) -> list[PseudoObservation]:
    """The synthetic loads, at the temperatures that the lead's ``cell`` predicts for them."""
    capacity, residuals, thermal = lead.unknowns.capacity_Ah, lead.residuals, terms_of(cell).thermal
    socs = [counted_soc(r, lead.value(soc_name(k)), capacity) for k, r in enumerate(records)]
    kelvins: list[Any] = [known.sensor - known.rise for known in residuals.temperatures.values()]
    kelvins = kelvins or [sample.schedule.kelvin for sample in residuals.samples]
    ambients, observations = np.ravel([np.percentile(each, [5, 95]) for each in kelvins]), []
    for load, soc in synthetic_loads(
        records, np.hstack(socs), ambients, capacity, lead.settings.loads
    ):
        schedule = schedule_of(cell, load)
        core = replay(cell, schedule, residuals.mesh, soc)[0][CORE]
        rise = (core - schedule.kelvin) * (thermal.sensor_share if thermal else 1)
        schedule = schedule._replace(kelvin=frozen(schedule.kelvin + rise), is_ambient=False)
        rows, seconds, blank = np.arange(len(load)), np.diff(load.time, prepend=0), 0 * rise
        sample = Sample(schedule, rows, rows, blank, seconds)
        temperatures = Temperatures(schedule.kelvin, rise)
        observations.append(
            PseudoObservation(sample, soc, temperatures, counted_soc(load, soc, capacity), blank)
        )
    return observations


def predictions_of(member: FitState, observations: list[PseudoObservation]) -> list[Array]:
    """A member's voltage at every step of each load."""
    outputs = residuals_on(member, observations).outputs(member.point, every_step=True)
    return [rows[VOLTAGE] for rows in outputs]


def mean_square(errors: list[Array], weights: list[Array]) -> float:
    return float(np.mean([w @ e**2 for e, w in zip(errors, weights, strict=True)]))


def _misfit(errors: list[Array], weights: list[Array]) -> float:
    return mean_square(errors, weights) ** 0.5 + 1e-9


def _interquartile_mean(predictions: Array, weights: Array) -> Array:
    """The mean of each column's middle half, so that no member's wall drags the others along."""
    order = np.argsort(predictions, axis=0)
    middle = np.clip(np.cumsum(weights[order], axis=0) / weights.sum(), 0.25, 0.75)
    return 2 * (
        np.diff(middle, axis=0, prepend=0.25) * np.take_along_axis(predictions, order, 0)
    ).sum(0)


def with_consensus(
    observations: list[PseudoObservation],
    members: dict[FitState, list[Array]],
    circuit: Circuit,
    limits: Array,
    has_thermometer: bool,
) -> list[PseudoObservation]:
    """Fill in the consensus of the members, given with their predictions, and the circuit.

    A member weighs more the closer it fits the records. The circuit has no knee to misplace, so it
    weighs more where the members disagree; but little if it fits far worse than they do. A test
    ends at one of the voltage's ``limits``, so the consensus ends there too.
    """
    lead = next(iter(members))
    rules, samples, weights = (
        lead.settings.ensemble,
        lead.residuals.samples,
        lead.residuals.weights,
    )
    misfits = np.array([_misfit(each.residuals.errors(each.point), weights) for each in members])
    errors = [
        1e3 * (circuit.voltage(sample.schedule, lead.value(soc_name(k))) - sample.voltage)
        for k, sample in enumerate(samples)
    ]
    trust = min(rules.circuit_handicap * misfits.min() / _misfit(errors, weights), 1.0) ** 2
    shares, (least, most), counted = misfits**-rules.weight_power, rules.circuit_shares, []
    for observation, *predictions in zip(observations, *members.values(), strict=True):
        sample, voltages = observation.sample, np.clip(predictions, *limits)
        mean = _interquartile_mean(voltages, shares)
        variance = np.average((voltages - mean) ** 2, 0, shares)
        share = trust * (least + (most - least) * variance / (variance + rules.disagreement**2))
        # Without a thermometer, the circuit was fitted at the ambient and has the heating in it.
        kelvin = sample.schedule.kelvin - observation.temperatures.rise * (not has_thermometer)
        load = sample.schedule._replace(kelvin=frozen(kelvin))
        theirs = np.clip(circuit.voltage(load, observation.initial_soc), *limits)
        consensus = mean + share * (theirs - mean)
        inside = (consensus > limits[0] + rules.limit_margin) & (
            consensus < limits[1] - rules.limit_margin
        )
        if (seconds := sample.weights[inside]).any():
            schedule, rows = sample.schedule._replace(wanted=inside), sample.rows[inside]
            sample = Sample(
                schedule, sample.steps, rows, consensus[inside], seconds / seconds.sum()
            )
            spread = np.sqrt(variance[inside])
            counted.append(
                observation._replace(sample=sample, socs=observation.socs[inside], spread=spread)
            )
    return counted
