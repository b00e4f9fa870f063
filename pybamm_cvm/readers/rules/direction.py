"""Which way the current flows: from a state column, or from how the voltage answers."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.evidence import named_directions, runs_both_ways, signed_directions
from pybamm_cvm.readers.table import TEXT, Table, count
from pybamm_cvm.readers.vocabulary import CHARGE_POSITIVE_NAMES, CHARGE_STATE, DISCHARGE_STATE
from pybamm_cvm.records.gaps import gaps


def _stated(states: pd.Series) -> Array:
    """1 for a discharge, -1 for a charge, and 0 for any other state."""
    codes, labels = pd.factorize(states)
    words = pd.Series([str(label).strip().lower() for label in labels], dtype=TEXT)
    discharge = words.str.contains(DISCHARGE_STATE).to_numpy(dtype=bool)
    charge = words.str.contains(CHARGE_STATE).to_numpy(dtype=bool)
    return np.append(np.where(discharge, 1.0, -1.0 * charge), 0.0)[codes]


def _vote(evidence: Array) -> int:
    """The sign on which three quarters of the evidence agree, or 0."""
    total = evidence.sum()
    return int(np.sign(total)) if abs(total) > 0.5 * np.abs(evidence).sum() else 0


def _answers(time: Array, current: Array, voltage: Array) -> tuple[Array, Array]:
    """Voltage drops per positive current: at its jumps, and over its runs of one sign."""
    if (holes := gaps(time)).size:  # anything may have flowed in those
        leaps = np.zeros(voltage.size)
        leaps[holes + 1] = voltage[holes + 1] - voltage[holes]
        voltage = voltage - np.cumsum(leaps)
    peak = np.abs(current).max()
    jumps = np.setdiff1d(np.flatnonzero(np.abs(np.diff(current)) > 0.1 * peak), holes, True)
    at_jumps = np.sign(current[jumps + 1] - current[jumps]) * (voltage[jumps] - voltage[jumps + 1])
    flow = np.sign(current) * (np.abs(current) > 0.02 * peak)
    ends = np.append(np.flatnonzero(np.diff(flow)), flow.size - 1)
    over_runs = flow[ends] * (voltage[np.append(0, ends[:-1])] - voltage[ends])
    return at_jumps, over_runs[np.abs(over_runs) > 1e-3]


def _from_voltage(at_jumps: Array, over_runs: Array, unsigned: bool, has_custom: bool) -> int:
    if has_custom and np.abs(at_jumps).sum() < 5e-3 and np.abs(over_runs).sum() < 0.1:
        return 0  # a relaxing cell drifts as far, and the format's word is better
    if unsigned:
        # One clear step the other way is enough: an HPPC has few charge pulses.
        clear = max(5e-3, 0.1 * np.abs(at_jumps).max(initial=0))
        if (
            (at_jumps > clear).any()
            and (at_jumps < -clear).any()
            and ((over_runs > 5e-3).any() and (over_runs < -5e-3).any())
        ):
            raise InputError(
                "The current has no sign, yet the voltage shows both charge and "
                f"discharge. Name the column that tells them apart with "
                f"{option('state_column')}, or give {option('positive')} if it really "
                "flows one way."
            )
    return int(np.sign(_vote(at_jumps) + _vote(over_runs)))


def _at_clear_jumps(values: dict[str, Array], current: Array) -> int:
    """Return the sign by the voltage's jumps at steps of the current, if those are clear."""
    if "voltage" not in values:
        return 0
    at_jumps = _answers(values["time"], current, values["voltage"])[0]
    return _vote(at_jumps[np.abs(at_jumps) > 5e-3])


def clear_sign(table: Table) -> int:
    """Return 1 if the voltage shows clearly that a positive current discharges, -1 or else 0."""
    if "voltage" not in table.columns or len(table.cells) < 2:
        return 0
    answers = _answers(*(table.values(role) for role in ("time", "current", "voltage")))
    return _from_voltage(*answers, unsigned=False, has_custom=True)


def _signed_by_state(current: Array, stated: Array, source: str, table: Table) -> Array:
    table.notes.append(f"The current has one sign only; took its direction from {source}.")
    unstated = (stated == 0) & (np.abs(current) > 0.01 * np.abs(current).max())
    if unstated.any():
        table.notes.append(
            f"Kept the last direction for {count(unstated.sum())} with current in a "
            "state that is neither charge nor discharge."
        )
    carried = pd.Series(stated).replace(0, np.nan).ffill().bfill().to_numpy()
    return np.abs(current) * carried + 0.0


def discharge_positive(
    values: dict[str, Array], states: pd.Series | None, table: Table, options: Options
) -> Array:
    time, current, voltage = values["time"], values["current"], values.get("voltage")
    peak = np.abs(current).max()
    if peak == 0:
        return current
    unsigned = min(current.max(), -current.min()) < 1e-3 * peak
    stated = np.zeros(1) if states is None else _stated(states)
    if options.state_column and not stated.any():
        raise InputError(
            f"The column {options.state_column!r} holds no state such as C, D, Charge "
            "or Discharge. Name one that does."
        )
    agreement = stated * current
    both_stated = (agreement > 0.01 * peak).any() and (agreement < -0.01 * peak).any()
    if unsigned and agreement.any() and (both_stated or options.positive is None):
        return _signed_by_state(current, stated, repr(table.columns["state"].name), table)
    named = named_directions(time, current, table)
    if unsigned and not agreement.any() and options.positive is None:
        loaded = np.abs(current) > 0.02 * peak
        if named and runs_both_ways(named[0] * loaded):
            current, unsigned = _signed_by_state(current, *named, table), False
        elif signed := signed_directions(time, current, table):
            current, unsigned = _signed_by_state(current, *signed, table), False
    custom = table.charges_by
    if table.columns["current"].name in CHARGE_POSITIVE_NAMES:
        custom = "the Battery Data Format"
    if options.positive is not None:
        sign, source = (1 if options.positive == "discharge" else -1), "as you said"
        if voltage is not None and _vote(_answers(time, current, voltage)[0]) == -sign:
            source += ", though the voltage answers as if it were the other way"
    elif sign := _vote(agreement):
        source = f"by the column {table.columns['state'].name!r}"
    elif named and not _at_clear_jumps(values, current) and (sign := _vote(named[0] * current)):
        source = f"by the counters {named[1]}"
    elif voltage is not None and (
        sign := _from_voltage(*_answers(time, current, voltage), unsigned, bool(custom))
    ):
        source = "by how the voltage answers it"
    elif custom:
        sign, source = -1, f"by {custom}"
    else:
        raise InputError(
            "The voltage does not show which way the current flows; the record may be "
            f"at rest throughout. Say charge or discharge with {option('positive')}."
        )
    if sign > 0:
        table.notes.append(f"Positive current discharges, {source}; kept the sign.")
    else:
        table.notes.append(f"Positive current charges, {source}; flipped the sign.")
    return sign * current + 0.0  # no -0.0 at rest
