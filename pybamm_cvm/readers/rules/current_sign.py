"""Find which way the current flows: from a state column, the counters or the voltage."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, flag_or_key, option
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import counter_evidence as counters
from pybamm_cvm.readers.table import TEXT, Table, plural
from pybamm_cvm.readers.vocabulary import CHARGE_POSITIVE_NAMES, CHARGE_STATE, DISCHARGE_STATE
from pybamm_cvm.records.gaps import find_gaps


def _state_directions(states: pd.Series) -> Array:
    """Return 1 for a state of discharge, -1 for charge, and 0 for any other state."""
    codes, labels = pd.factorize(states)
    words = pd.Series([str(label).strip().lower() for label in labels], dtype=TEXT)
    discharge = words.str.contains(DISCHARGE_STATE).to_numpy(dtype=bool)
    charge = words.str.contains(CHARGE_STATE).to_numpy(dtype=bool)
    return np.append(np.where(discharge, 1.0, -1.0 * charge), 0.0)[codes]


def _vote(evidence: Array) -> int:
    """Return the sign that three quarters of the evidence agree on, or 0."""
    total = evidence.sum()
    return int(np.sign(total)) if abs(total) > 0.5 * np.abs(evidence).sum() else 0


def _voltage_response(table: Table, current: Array) -> tuple[Array, Array]:
    """Return how far the voltage falls with a positive current: at its steps and over its runs."""
    if "voltage" not in table.columns:
        return np.empty(0), np.empty(0)
    time, voltage = table.values("time"), table.values("voltage")
    if (gaps := find_gaps(time)).size:  # anything may have flowed in a gap
        leaps = np.zeros(voltage.size)
        leaps[gaps + 1] = voltage[gaps + 1] - voltage[gaps]
        voltage = voltage - np.cumsum(leaps)
    peak = np.abs(current).max()
    jumps = np.setdiff1d(np.flatnonzero(np.abs(np.diff(current)) > 0.1 * peak), gaps, True)
    # While a current only tapers, the charge that it moves may outweigh its change.
    before, after = current[jumps], current[jumps + 1]
    tapers = (
        (before * after > 0)
        & (np.abs(after) < np.abs(before))
        & (2 * np.abs(after) > np.abs(before))
    )
    jumps = jumps if tapers.all() else jumps[~tapers]
    at_jumps = np.sign(current[jumps + 1] - current[jumps]) * (voltage[jumps] - voltage[jumps + 1])
    flow = np.sign(current) * (np.abs(current) > 0.02 * peak)
    ends = np.append(np.flatnonzero(np.diff(flow)), flow.size - 1)
    over_runs = flow[ends] * (voltage[np.append(0, ends[:-1])] - voltage[ends])
    return at_jumps, over_runs[np.abs(over_runs) > 1e-3]


def _sign_by_voltage(at_jumps: Array, over_runs: Array, only_if_clear: bool) -> int:
    """Return 1 if the voltage shows that a positive current discharges, -1 or else 0."""
    if only_if_clear and np.abs(at_jumps).sum() < 5e-3 and np.abs(over_runs).sum() < 0.1:
        return 0  # a relaxing cell drifts as far
    return int(np.sign(_vote(at_jumps) + _vote(over_runs)))


def clear_sign(table: Table) -> int:
    """Return the sign of discharge in a table of samples, or 0 unless the voltage is clear."""
    return _sign_by_voltage(*_voltage_response(table, table.values("current")), True)


def _check_one_way(at_jumps: Array, over_runs: Array) -> None:
    """Refuse an unsigned current if the voltage shows both charge and discharge."""
    # One clear step the other way is enough, as an HPPC test has few charge pulses.
    clear = max(5e-3, 0.1 * np.abs(at_jumps).max(initial=0))
    if all((way * at_jumps > clear).any() and (way * over_runs > 5e-3).any() for way in (1, -1)):
        raise InputError(
            "The current has no sign, yet the voltage shows both charge and discharge. Name the "
            f"column that tells them apart with {option('state_column')}, or give "
            f"{option('positive')} if the current really flows one way."
        )


def _with_directions(current: Array, directions: Array, source: str, table: Table) -> Array:
    """Give an unsigned current its directions. A row with none keeps the last direction."""
    table.notes.note(
        "current-unsigned",
        "The current has one sign only; took its direction from {source}.",
        source=source,
    )
    if (unstated := (directions == 0) & (np.abs(current) > 0.01 * np.abs(current).max())).any():
        table.notes.note(
            "direction-carried-on",
            "Kept the last direction for {rows} with a current, where {source} shows "
            "neither charge nor discharge.",
            rows=plural(unstated.sum()),
            source=source,
        )
    carried = pd.Series(directions).replace(0, np.nan).ffill().bfill().to_numpy()
    return np.abs(current) * carried + 0.0


def _sign_of_a_load(time: Array, load: Array) -> tuple[int, str]:
    """Take PyBaMM's sign for a profile with nothing to show its own, if it then drains the cell."""
    if np.trapezoid(load, time) < -0.01 * np.trapezoid(np.abs(load), time):
        raise InputError(
            "The load is mostly negative, and nothing shows whether that charges or discharges. "
            f"If it drains the cell, give {flag_or_key('positive', 'charge')}; if it fills the "
            f"cell, give {flag_or_key('positive', 'discharge')}."
        )
    return 1, f"as is assumed of a load ({flag_or_key('positive')} changes that)"


def discharge_positive(table: Table, options: Options) -> Array:
    """Return the current of a table of samples, with discharge positive [A]."""
    time, current = table.values("time"), table.values("current")
    if (peak := np.abs(current).max()) == 0:
        return current
    unsigned = min(current.max(), -current.min()) < 1e-3 * peak
    states = _state_directions(table.cells["state"]) if "state" in table.columns else np.zeros(1)
    if options.state_column and not states.any():
        raise InputError(
            f"The column {options.state_column!r} holds no state such as C, D, Charge or "
            "Discharge. Name a column that does."
        )
    agreement = states * current
    both_stated = (agreement > 0.01 * peak).any() and (agreement < -0.01 * peak).any()
    if unsigned and agreement.any() and (both_stated or options.positive is None):
        return _with_directions(current, states, repr(table.columns["state"].name), table)
    if unsigned and not agreement.any() and options.positive is None:
        pair = counters.directions_by_pair(time, current, table)
        has_both = pair and counters.runs_both_ways(pair[0] * (np.abs(current) > 0.02 * peak))
        if found := pair if has_both else counters.directions_by_signed(time, current, table):
            current, unsigned = _with_directions(current, *found, table), False
    convention = table.charge_positive_by
    if table.columns["current"].name in CHARGE_POSITIVE_NAMES:
        convention = "the Battery Data Format"
    at_jumps, over_runs = _voltage_response(table, current)
    if options.positive is not None:
        sign, source = (1 if options.positive == "discharge" else -1), "as you said"
    elif sign := _vote(agreement):
        source = f"by the column {table.columns['state'].name!r}"
    elif (
        not _vote(at_jumps[abs(at_jumps) > 5e-3])
        and (pair := counters.directions_by_pair(time, current, table))
        and (sign := _vote(pair[0] * current))
    ):
        source = f"by the counters {pair[1]}"
    else:
        if unsigned:
            _check_one_way(at_jumps, over_runs)
        sign, source = _sign_by_voltage(at_jumps, over_runs, bool(convention)), "by the voltage"
        if not sign and not convention and options.is_profile:
            sign, source = _sign_of_a_load(time, current)
        if not sign and not convention:
            raise InputError(
                "The voltage does not show which way the current flows; the record may be at rest "
                f"throughout. Say charge or discharge with {option('positive')}."
            )
        sign, source = (sign, source) if sign else (-1, f"by {convention}")
    does, action = ("discharges", "kept") if sign > 0 else ("charges", "flipped")
    table.notes.note(
        "current-sign",
        "Positive {quantity} {positive}, {source}; {action} the sign.",
        quantity=table.columns["current"].kind or "current",
        positive=does,
        source=source,
        action=action,
    )
    if options.positive is not None and _vote(at_jumps) == -sign:
        table.notes.note(
            "sign-contradicts-voltage",
            "The voltage responds as if the current's sign were the other way.",
        )
    return sign * current + 0.0  # no -0.0 at rest
