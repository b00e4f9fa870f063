"""Correct a record so that it moves the charge that the cycler's counter shows.

A bridged interval gets made-up rows: it runs at a made-up current for a share of its length, and
then at the current of the row that ends it. A measured row changes only if its current is rounded.
"""

from dataclasses import replace

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import flag_or_key
from pybamm_cvm._notices import Notices
from pybamm_cvm.readers.rules.counters import Counter, Intervals, best_counter
from pybamm_cvm.readers.rules.parsing import resolution
from pybamm_cvm.readers.table import Table, plural
from pybamm_cvm.records.gaps import Indices, Mask, at_rest, gaps_under_load
from pybamm_cvm.records.record import Record

# As shares of the record's span of charge: the drift that calls for bridging, and what may remain.
_TOLERATED_DRIFT, _REMAINING_DRIFT = 0.003, 0.0005
_LEAST_SHARE = 1e-3  # of an interval, for a made-up current
_DENSE_S = 2.0  # in shorter intervals, counter and current differ mostly by when each was read


def _restore_digits(counter: Counter, log: Intervals, notes: Notices) -> Record:
    """Take the current of each steady step from the counter, if the file has rounded it off."""
    record, current, rounding = log.record, log.record.current, log.current_resolution
    if counter.stale or rounding < 0.005 * np.abs(current).max():
        return record
    steady = (np.diff(current) == 0) & (current[1:] != 0) & ~counter.restarted
    runs = np.append(0, np.cumsum(~steady))
    steady &= np.isfinite(counter.drawn) & ~log.is_gap
    excess, seconds = (
        np.bincount(runs[1:][steady], values[steady], runs[-1] + 1)
        for values in (counter.drawn - current[1:] * log.dt, log.dt)
    )
    size, tick = np.abs(excess), counter.resolution
    is_rounding = (size > 2 * tick) & (size <= 0.505 * rounding * seconds + tick)
    if size[is_rounding].sum() <= 0.005 * np.abs(np.diff(record.charge)).sum():
        return record
    change = np.divide(excess, seconds, out=np.zeros(size.size), where=is_rounding)[runs]
    notes.note(
        "current-digits-from-counter",
        "The current is rounded to {resolution:.3g} A; took its finer digits from the "
        "counter {counter}, which changes the current by up to {change:.2g} A "
        "({option} turns that off).",
        resolution=rounding,
        counter=counter.name,
        change=np.abs(change).max(),
        option=flag_or_key("counter_column", "none"),
    )
    return replace(record, current=current + change)


def _note_lost_digits(table: Table) -> None:
    """Point out a small current that is rounded to one digit, which no counter restores."""
    peak = np.abs(table.values("current")).max()
    if not 0 < peak < 0.1 or "voltage" not in table.columns:
        return
    # A file that writes all its numbers to the same decimal has cut the current there.
    size = resolution(table.values("current"))
    if peak < 10 * size and 0 < size <= 1.01 * resolution(table.values("voltage")):
        table.notes.note(
            "current-has-one-digit",
            "The current has only one digit, as it is rounded to {resolution:g} A, so the "
            "charge may be {error_percent:.0f} % off or more. Export the file with more "
            "digits or a counter.",
            resolution=size,
            error_percent=50 * size / peak,
        )


def _counter_noise(record: Record, counter: Counter, log: Intervals) -> float:
    """Return the charge that the counter cannot resolve in one interval [C]."""
    drawn, rest = counter.drawn, at_rest(record.current)
    usable = ~log.is_gap & ~counter.restarted & np.isfinite(drawn)
    loaded = ~rest[1:] & ~rest[:-1] & usable
    if (still := loaded & (drawn == 0)).sum() > 0.05 * loaded.sum():
        after_still = np.abs(drawn[1:][still[:-1] & loaded[1:]])
        return 1.01 * counter.resolution or 1.5 * after_still.max(initial=0)
    steady = np.abs(np.diff(record.current)) < 0.01 * np.abs(record.current[1:])
    errors = np.abs(drawn - np.diff(record.charge))
    errors = errors[steady & usable & (log.dt <= 10 * np.median(log.dt))]
    return 2 * float(np.percentile(errors, 97)) if errors.size > 40 else 0.0


def _spread_over_ramps(record: Record, missed: Array, noise: float) -> Array:
    """Share out the charge that a rounded counter shows over a whole ramp of the current.

    The rounding errors of successive intervals cancel, so their sum is as exact as one of them.
    """
    dt, change = np.diff(record.time), np.diff(record.current)
    unresolved = (np.abs(missed) <= noise) & (dt > _DENSE_S) & (change != 0)
    unresolved &= np.abs(change) < 0.5 * np.abs(record.current[:-1])
    runs = np.append(0, np.cumsum(np.diff(np.sign(change) * unresolved) != 0))
    room = np.abs(change) * dt * unresolved
    total, whole = (np.bincount(runs, v)[runs] for v in (np.where(unresolved, missed, 0), room))
    shown = (np.abs(total) > noise / 2) & (np.abs(total) <= whole) & (np.bincount(runs)[runs] > 2)
    return np.divide(total * room, whole, out=np.zeros(dt.size), where=shown)


def _best_charges(record: Record, counter: Counter, log: Intervals, notes: Notices) -> Array:
    """Return each interval's charge, by the counter where it knows better than the held current.

    The charge is NaN where the counter cannot be trusted.
    """
    dt, held, current = log.dt, np.diff(record.charge), record.current
    drawn, peak, is_long = counter.drawn, np.abs(current).max(), dt > 5 * np.median(dt)
    low, high = (f(current[1:], current[:-1]) * dt for f in (np.minimum, np.maximum))
    between = np.clip(drawn, low, high)
    # After a restart, the count lacks the end of the step before, unless that step was a rest.
    partial = counter.restarted & ~at_rest(current)[:-1] & ((drawn - held) * drawn <= 0)
    known = np.isfinite(drawn) & ~(partial & ((drawn != between) | (low * high <= 0)))
    if counter.stale:
        known &= log.is_gap | is_long
    falls = np.sign(drawn) if record.voltage is None else log.voltage_fall
    noise, span = _counter_noise(record, counter, log), float(np.ptp(record.charge))
    leaps = known & (np.abs(drawn) > 2 * peak * dt + noise) & ~(is_long & (falls * drawn > 0))
    if (large := leaps & (np.abs(drawn) > 0.01 * span)).any():
        first = np.argmax(large)
        notes.note(
            "counter-leaps",
            "The counter {counter} leaps by {charge_Ah:.3g} Ah after {time:g} s, faster "
            "than any current in the file; left out {leaps}. If that charge flowed, cut "
            "the file there.",
            counter=counter.name,
            charge_Ah=abs(drawn[first]) / 3600,
            time=record.time[first],
            leaps=plural(large.sum(), "such leap"),
        )
    if counter.resolution > max(noise / 4, 1e-4 * span):
        ramps = _spread_over_ramps(record, np.where(known, drawn - held, np.nan), noise)
    else:
        ramps = 0 * dt
    # A small excess over the currents at both ends is only the two meters' disagreement.
    size = np.abs(between)
    slack = np.where(log.is_gap, 0.002 * size, 0.05 * size + 0.005 * peak * dt)
    drawn = np.where(np.abs(drawn - between) <= slack + size / dt * _DENSE_S / 2, between, drawn)
    drawn = np.where(np.abs(drawn - held) > noise, drawn, held + ramps)
    return np.where(known & ~leaps, drawn, np.nan)


def _intervals_to_bridge(record: Record, drawn: Array) -> Indices:
    """Pick the few intervals that hold nearly all the drift, and the gaps under load."""
    held, dt = np.diff(record.charge), np.diff(record.time)
    missed = np.nan_to_num(drawn - held) * (dt > _DENSE_S)
    span = np.ptp(np.append(0, np.cumsum(held + missed)))
    picked, allowed = np.zeros(held.size, bool), _TOLERATED_DRIFT
    for share in 10.0 ** -np.arange(3, 8):
        if np.abs(np.cumsum(missed * ~picked)).max() <= allowed * span:
            break
        picked, allowed = np.abs(missed) > share * span, _REMAINING_DRIFT
    loaded = gaps_under_load(record)
    picked[loaded] = np.isfinite(drawn[loaded])
    return np.flatnonzero(picked & (dt > 1e5 * np.spacing(np.abs(record.time[1:]))))


def _rested_after(record: Record, at: Indices) -> Mask:
    """Tell whether the voltage has settled after each interval, so that the load ended early."""
    rest, time, voltage = at_rest(record.current), record.time, record.voltage
    if voltage is None:
        return rest[at + 1]
    loaded = np.append(np.flatnonzero(~rest), rest.size)
    end = loaded[np.searchsorted(loaded, at + 1)] - 1
    window = np.minimum(time[end] - time[at + 1], 120)
    early, whole = (
        np.abs(np.interp(time[at + 1] + share * window, time, voltage) - voltage[at + 1])
        for share in (0.25, 1)
    )
    return rest[at + 1] & ((whole < 0.002) | (early < 0.35 * whole))


def _made_up_load(record: Record, at: Indices, mean: Array, is_gap: Mask) -> tuple[Array, Array]:
    """Return the share of each interval and the current in it that give the ``mean`` current."""
    first, last = record.current[at], record.current[at + 1]
    first = np.where(is_gap & (first * last < 0), 0, first)
    # If possible the first row's current goes on for a while, or else the cell pauses, as neither
    # invents a new level of current.
    level = np.where((mean - first) * (mean - last) <= 0, first, 0.0)
    suffices = (mean - level) * (mean - last) <= 0
    lasts = np.divide(mean - last, level - last, out=np.full(at.size, 0.5), where=level != last)
    # A cell that is found rested was loaded early, though no harder than elsewhere in the record.
    peak = np.where(mean > 0, record.current.max(), -record.current.min())
    early = np.maximum(0.5, np.abs(mean - last) / np.maximum(peak - np.sign(mean) * last, 1e-12))
    share = np.where(suffices, lasts, np.where(_rested_after(record, at), early, 1))
    share = share.clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
    return share, np.where(suffices, level, last + (mean - last) / share)


def _insert_rows(record: Record, at: Indices, share: Array, level: Array) -> Record:
    """Insert rows so that the current is ``level`` for the first ``share`` of each interval."""
    last, instant = record.current[at + 1], np.full(at.size, _LEAST_SHARE / 10)
    shares, currents = {
        "backward": ([share], [level]),
        "forward": ([instant, share + instant], [level, last]),
        "linear": ([instant, share, share + instant], [level, level, last]),
    }[record.hold]
    moments = record.time[at] + np.array(shares) * np.diff(record.time)[at]
    before = np.repeat(at + 1, len(shares))
    time = np.insert(record.time, before, moments.T.ravel())
    interpolated = {
        field: np.interp(time, record.time, values) if np.ndim(values) else values
        for field in ("voltage", "temperature", "ambient")
        for values in [getattr(record, field)]
    }
    current = np.insert(record.current, before, np.array(currents).T.ravel())
    measured = np.ones(len(record), bool) if record.measured is None else record.measured
    measured = np.insert(measured, before, False)
    return Record(time, current, hold=record.hold, measured=measured, **interpolated)


def _bridge(record: Record, counter: Counter, log: Intervals, notes: Notices) -> Record:
    """Add made-up rows wherever the held current misses charge that the counter shows."""
    drawn, bridged = _best_charges(record, counter, log, notes), record
    held = np.diff(record.charge)
    if (at := _intervals_to_bridge(record, drawn)).size:
        dt, is_gap = log.dt[at], log.is_gap[at]
        bridged = _insert_rows(record, at, *_made_up_load(record, at, drawn[at] / dt, is_gap))
        net = (bridged.charge[-1] - record.charge[-1]) / 3600
        notes.note(
            "charge-bridged",
            "Bridged {charge_Ah:.4g} Ah (net {net_Ah:.4g} Ah more {direction}) from the "
            "counter {counter}, in {intervals} where the log has a gap or too few rows, "
            "the longest of {longest:.4g} s after {time:g} s. That adds {rows}, which no "
            "fit or RMSE uses ({option} turns bridging off).",
            charge_Ah=np.abs(drawn - held)[at].sum() / 3600,
            net_Ah=abs(net),
            direction="discharge" if net >= 0 else "charge",
            counter=counter.name,
            intervals=plural(at.size, "interval"),
            longest=dt.max(),
            time=record.time[at[np.argmax(dt)]],
            rows=plural(len(bridged) - len(record), "made-up row"),
            option=flag_or_key("counter_column", "none"),
        )
        if counter.kind == "unsigned" and (is_gap & log.resting[at]).any():
            notes.note(
                "gap-direction-from-voltage",
                "The counter has no sign, so the voltage gave the direction in the gaps.",
            )
        if (unknown := at[counter.restarted[at] & is_gap]).size:
            notes.note(
                "counter-restarts-in-gap",
                "The counter starts again within {gaps}, the first after {time:g} s; any "
                "charge before the restart is missing.",
                gaps=plural(unknown.size, "gap"),
                time=record.time[unknown[0]],
            )
    left = np.where(np.isfinite(drawn), counter.drawn - held, 0)
    if abs(drift := left.sum() - left[at].sum()) > 0.005 * np.ptp(bridged.charge):
        notes.note(
            "counter-drifts",
            "Where the log is dense, the counter {counter} and the current differ by "
            "{charge_Ah:.3g} Ah in all; kept the current.",
            counter=counter.name,
            charge_Ah=abs(drift) / 3600,
        )
    return bridged


def follow_counter(record: Record, table: Table, parallel: int) -> Record:
    """Correct the record by the table's best charge counter, if it has one."""
    if any(role.startswith("counter") for role in table.columns):
        log = Intervals(record, table, parallel)
        if counter := best_counter(table, log, parallel):
            return _bridge(_restore_digits(counter, log, table.notes), counter, log, table.notes)
    _note_lost_digits(table)
    return record


def rest_in_pauses(record: Record, pauses: dict[float, float], notes: Notices) -> Record:
    """Turn the current off while the cycler stood still between two files.

    ``pauses`` gives the length of each pause, by the time of the sample after it [s].
    """
    at = np.searchsorted(record.time, list(pauses)) - 1
    loaded = np.diff(record.charge)[at] != 0
    if record.measured is not None:  # a counter has bridged the others
        loaded &= record.measured[at]
    if not loaded.any():
        return record
    share = (np.array(list(pauses.values())) / np.diff(record.time)[at])[loaded]
    notes.note(
        "rest-between-files",
        "Took the cell to rest in {pauses} between files, the first after {time:g} s. "
        "That adds made-up rows, which no fit or RMSE uses.",
        pauses=plural(share.size, "pause"),
        time=record.time[at[loaded][0]],
    )
    return _insert_rows(record, at[loaded], share.clip(_LEAST_SHARE, 1 - _LEAST_SHARE), 0 * share)
