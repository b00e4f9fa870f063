"""Assess a fitted cell on each record, and say why the equivalent circuit wins where it does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.campaign.errors import (
    KNEE_SOC,
    CutOff,
    Errors,
    counted_soc_of,
    cut_off_of,
    errors_of,
    lowest_voltage,
    within_band_percent,
)
from pybamm_cvm.campaign.job import CampaignResult
from pybamm_cvm.engine.replay import given_temperature
from pybamm_cvm.fitting.circuit_fit import circuit_voltage
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.simulation.error_band import sustained_current
from pybamm_cvm.simulation.trace import Trace, where_measured

_MOST = 0.75  # a cause must account for this share of the gap in squared error
_CLOSE = 0.9  # a ratio of errors that needs no explanation
_CAPACITY_SHARES = 0.003, 0.15  # the differences in capacity that are worth naming and credible
_SLOPE_SOC = 0.01
_BEYOND_KELVIN, _BEYOND_RATE, _BEYOND_SOC = 3.0, 0.15, 0.01

Conditions = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Assessment:
    """The errors of the fitted cell and of the circuit on one record."""

    role: str
    name: str
    trace: Trace
    spm: Trace | None  # the spm model's run, beside a full fit
    errors: Errors
    cut_off: CutOff | None
    within_band_percent: float | None
    circuit_voltage: Array
    circuit: Errors
    why_circuit_wins: str | None = None  # None unless the circuit predicts this record better

    @property
    def celsius(self) -> float | None:
        """The temperature at the record's start, if the record has one."""
        record = self.trace.record
        given = record.temperature if record.ambient is None else record.ambient
        return None if given is None else float(np.ravel(given)[0]) - ZERO_CELSIUS


def _conditions(trace: Trace) -> Conditions:
    """The conditions of a run, in units of what counts as beyond the fitted records."""
    record, soc = trace.record, counted_soc_of(trace)
    sustained = sustained_current(record.time, record.charge)
    kelvin = given_temperature(trace.cell, record)
    amperes = _BEYOND_RATE * trace.cell.capacity_Ah
    return {
        "the cell is colder": -kelvin / _BEYOND_KELVIN,
        "the sustained discharge is harder": sustained / amperes,
        "the charge is harder": -record.current / amperes,
        "the current is higher": record.current / amperes,
        "the cell is warmer": kelvin / _BEYOND_KELVIN,
        "the cell is emptier": -soc / _BEYOND_SOC,
        "the cell is fuller": soc / _BEYOND_SOC,
    }


def _fitted_extremes(traces: tuple[Trace, ...]) -> dict[str, float]:
    every = [_conditions(trace) for trace in traces]
    return {words: max(each[words].max() for each in every) for words in every[0]}


def _capacity_share(trace: Trace, soc: Array, error: Array) -> tuple[float, float]:
    """Find the change in capacity that best explains an error, and the squared error explained."""
    # A capacity that is larger by a share x leaves the SoC higher by x times the SoC drawn.
    above, below = (
        trace.cell.open_circuit_voltage((soc + way).clip(0, 1)) for way in (_SLOPE_SOC, -_SLOPE_SOC)
    )
    effect = (above - below) / (2 * _SLOPE_SOC) * (trace.initial_soc - soc)
    share = -float(effect @ error) / float(effect @ effect or 1)
    return share, share**2 * (effect @ effect)


def _causes(found: Assessment, extremes: dict[str, float]) -> Iterator[str]:
    """Yield each cause that accounts for most of our extra squared error over the circuit's."""
    trace, record = found.trace, found.trace.record
    measured = measured_voltage(record, "an error")
    soc, error, circuit_error = (
        where_measured(record, each)
        for each in (
            counted_soc_of(trace),
            trace.voltage - measured,
            found.circuit_voltage - measured,
        )
    )
    extra = error**2 - circuit_error**2
    most = _MOST * extra.sum()
    if trace.trusted_until is not None:
        yield "a particle's surface runs empty or full"
    for words, values in _conditions(trace).items():
        if extra[where_measured(record, values) > extremes[words] + 1].sum() > most:
            yield f"our extra error lies where {words} than in any fitted record"
            break
    if extra[soc < KNEE_SOC].sum() > most:
        yield "our extra error lies at the knee, below 10 % SoC"
    share, by_capacity = _capacity_share(trace, soc, error)
    # A knee of the wrong shape also looks like another capacity, but leaves the cut-off in place.
    percent = found.cut_off and found.cut_off.error_percent
    is_credible = _CAPACITY_SHARES[0] < abs(share) < _CAPACITY_SHARES[1] and (
        percent is None or -percent / (100 * share) > 0.5
    )
    by_bias = error.mean() ** 2 * error.size
    if is_credible and by_capacity > max(by_bias, most):
        share = share if percent is None else 100 / (100 + percent) - 1
        size = f"{100 * abs(share):.1f} % {'more' if share > 0 else 'less'}"
        yield f"the record behaves as if the cell had {size} capacity"
    elif by_bias > most:
        way = "high" if error.mean() > 0 else "low"
        yield f"our voltage is {abs(1e3 * error.mean()):.1f} mV too {way} on average"


def _why_circuit_wins(found: Assessment, extremes: dict[str, float]) -> str | None:
    if found.trace.termination is not None:
        return "our run ends early, as a particle runs empty or full"
    if found.circuit.rmse_mV >= found.errors.rmse_mV:
        return None
    if found.circuit.rmse_mV > _CLOSE * found.errors.rmse_mV:
        return "the two errors are within 10 % of each other"
    return ", and ".join(islice(_causes(found, extremes), 2)) or "no single cause stands out"


def assess(result: CampaignResult, spm: tuple[Trace, ...] = ()) -> tuple[Assessment, ...]:
    """Assess the fitted records, and then the validation records that could be run.

    ``spm`` is empty, or has the spm model's run of each.
    """
    lowest = min(map(lowest_voltage, (*result.first_fit.traces, *result.validation)))
    extremes, assessments = _fitted_extremes(result.first_fit.traces), []
    beside = (trace if trace.voltage.size else None for trace in spm)
    for role, traces in result._traces_by_role.items():
        for trace in traces:
            ours = errors_of(trace), cut_off_of(trace, lowest), within_band_percent(trace)
            voltage = circuit_voltage(result.first_fit._circuit, trace)
            circuit = voltage, errors_of(trace, voltage)
            found = Assessment(role, trace.record.name, trace, next(beside, None), *ours, *circuit)
            if role == "validation":
                found = replace(found, why_circuit_wins=_why_circuit_wins(found, extremes))
            assessments.append(found)
    return tuple(assessments)


def circuit_summary(assessments: tuple[Assessment, ...]) -> str:
    """Compare the circuit's predictions with ours in a sentence, or give no text without any."""
    held_out = [each for each in assessments if each.role == "validation"]
    if not held_out:
        return ""
    ours = np.mean([each.errors.rmse_mV for each in held_out])
    circuit = np.mean([each.circuit.rmse_mV for each in held_out])
    wins, count = sum(each.why_circuit_wins is not None for each in held_out), len(held_out)
    text = f"An equivalent circuit, fitted to the same records, gives {circuit:.1f} mV."
    if wins == count:
        return f"{text} The circuit predicts better{' on every record' * (count > 1)}."
    if wins:
        overall = " on average, and" if circuit < ours else ""
        return f"{text} The circuit predicts better{overall} on {wins} of the {count} records."
    return text
