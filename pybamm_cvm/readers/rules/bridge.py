"""Rows made up so that a record moves the charge that its counter saw.

Measured rows stay as they are. A mended interval runs at a made-up current for a share of its
length, and then at the current of the row that ends it.
"""

from dataclasses import replace

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.rules.counters import Count
from pybamm_cvm.readers.rules.values import resolution
from pybamm_cvm.readers.table import Table, count
from pybamm_cvm.records.gaps import at_rest, gaps, gaps_under_load
from pybamm_cvm.records.record import Record

Places = npt.NDArray[np.intp]

# Shares of the record's span of charge: the drift that calls for mending, and what is left of it.
_TOLERATED, _LEFT = 0.003, 0.0005
_EDGE = 1e-3  # the least share of an interval
_DENSE_S = 2.0  # up to here, the two differ mostly by the instant at which each was read


def unrounded(record: Record, counter: Count, notes: list[str]) -> Record:
    """Take the current of each steady step from the counter, if the file has rounded it off."""
    current, dt = record.current, np.diff(record.time)
    if counter.coarse or counter.rounding < 0.005 * np.abs(current).max():
        return record
    steady = (np.diff(current) == 0) & (current[1:] != 0) & ~counter.restarted
    runs = np.append(0, np.cumsum(~steady))
    steady &= np.isfinite(counter.drawn)
    steady[gaps(record.time)] = False
    excess, seconds = (
        np.bincount(runs[1:][steady], values[steady], runs[-1] + 1)
        for values in (counter.drawn - current[1:] * dt, dt)
    )
    size = np.abs(excess)
    shown = (size > 2 * counter.tick) & (size <= 0.505 * counter.rounding * seconds + counter.tick)
    if size[shown].sum() <= 0.005 * np.abs(np.diff(record.charge)).sum():
        return record
    change = np.divide(excess, seconds, out=np.zeros(size.size), where=shown)[runs]
    notes.append(
        f"The current is rounded to {counter.rounding:.3g} A; took its finer digits from the "
        f"counter {counter.name}, which changes it by up to {np.abs(change).max():.2g} A "
        "(--counter-column none turns that off)."
    )
    return replace(record, current=current + change)


def note_rounding(table: Table) -> None:
    """Point out a small current that has lost its digits, when no counter can restore them."""
    peak = np.abs(table.values("current")).max()
    if not 0 < peak < 0.1 or "voltage" not in table.columns:
        return
    # A file that writes all its numbers to the same decimal has cut the current there.
    size = resolution(table.values("current"))
    if peak < 10 * size and 0 < size <= 1.01 * resolution(table.values("voltage")):
        table.notes.append(
            f"The current has only one digit, as it is rounded to {size:g} A, so the charge may be "
            f"{50 * size / peak:.0f} % off or more. Export it with more digits or with a counter."
        )


def _over_ramps(record: Record, missed: Array, grain: float) -> Array:
    """Share out what a rounded counter shows over a whole ramp of the current, but in no interval.

    The rounding errors of successive intervals cancel, so their sum is as good as a single one.
    """
    dt, change = np.diff(record.time), np.diff(record.current)
    unresolved = (np.abs(missed) <= grain) & (dt > _DENSE_S) & (change != 0)
    unresolved &= np.abs(change) < 0.5 * np.abs(record.current[:-1])
    way = np.sign(change) * unresolved
    runs = np.append(0, np.cumsum(np.diff(way) != 0))
    room = np.abs(change) * dt * unresolved
    total, whole = (np.bincount(runs, v)[runs] for v in (np.where(unresolved, missed, 0), room))
    shown = (np.abs(total) > grain / 2) & (np.abs(total) <= whole) & (np.bincount(runs)[runs] > 2)
    return np.divide(total * room, whole, out=np.zeros(dt.size), where=shown)


def _grain(record: Record, drawn: Array, tick: float, is_gap: npt.NDArray[np.bool_]) -> float:
    """What the counter cannot resolve [C], by its rounding or its rate."""
    rest, held, dt = at_rest(record.current), np.diff(record.charge), np.diff(record.time)
    loaded = ~rest[1:] & ~rest[:-1] & ~is_gap & np.isfinite(drawn)
    if (still := loaded & (drawn == 0)).sum() > 0.05 * loaded.sum():
        if tick:
            return 1.01 * tick
        return 1.5 * np.abs(drawn[1:][still[:-1] & loaded[1:]]).max(initial=0)
    steady = np.abs(np.diff(record.current)) < 0.01 * np.abs(record.current[1:])
    steady &= ~is_gap & np.isfinite(drawn) & (dt <= 10 * np.median(dt))
    return 2 * float(np.percentile(np.abs(drawn - held)[steady], 97)) if steady.sum() > 40 else 0.0


def _believed(record: Record, counter: Count, notes: list[str]) -> Array:
    """The charge of each interval: the counter's where it knows better than the hold."""
    dt, held, current = np.diff(record.time), np.diff(record.charge), record.current
    drawn, peak = counter.drawn, np.abs(current).max()
    is_gap = np.zeros(dt.size, bool)
    is_gap[gaps(record.time)] = True
    # After a restart the end of the step before is not in the count, unless that was a rest.
    low, high = (f(current[1:], current[:-1]) * dt for f in (np.minimum, np.maximum))
    between = np.clip(drawn, low, high)
    partial = counter.restarted & ~at_rest(current)[:-1] & ((drawn - held) * drawn <= 0)
    partial &= (drawn != between) | (low * high <= 0)
    known = np.isfinite(drawn) & ~partial
    if counter.coarse:
        known &= is_gap | (dt > 5 * np.median(dt))
    falls = np.sign(drawn) if record.voltage is None else -np.diff(record.voltage)
    witnessed = (dt > 5 * np.median(dt)) & (falls * drawn > 0)
    grain = _grain(record, np.where(counter.restarted, np.nan, drawn), counter.tick, is_gap)
    leaps = known & (np.abs(drawn) > 2 * peak * dt + grain) & ~witnessed
    if (large := leaps & (np.abs(drawn) > 0.01 * np.ptp(record.charge))).any():
        first = np.argmax(large)
        notes.append(
            f"The counter {counter.name} leaps by {abs(drawn[first]) / 3600:.3g} Ah after "
            f"{record.time[first]:g} s, faster than any current in the file; left out "
            f"{count(large.sum(), 'such leap')}. If that charge flowed, cut the file there."
        )
    # A small excess over the currents at both ends is the two meters' disagreement.
    slack = np.where(is_gap, 0.002 * np.abs(between), 0.05 * np.abs(between) + 0.005 * peak * dt)
    slack += np.abs(between) / dt * _DENSE_S / 2
    drawn = np.where(np.abs(drawn - between) <= slack, between, drawn)
    missed = np.where(known, counter.drawn - held, np.nan)
    is_rounded = counter.tick > max(grain / 4, 1e-4 * float(np.ptp(record.charge)))
    ramps = _over_ramps(record, missed, grain) if is_rounded else 0
    drawn = np.where(np.abs(drawn - held) > grain, drawn, held + ramps)
    return np.where(known & ~leaps & np.isfinite(counter.drawn), drawn, np.nan)


def _to_mend(record: Record, drawn: Array) -> Places:
    """The few intervals that hold nearly all the drift, and the gaps that the counter spans."""
    held = np.diff(record.charge)
    missed = np.nan_to_num(drawn - held) * (np.diff(record.time) > _DENSE_S)
    span = np.ptp(np.append(0, np.cumsum(held + missed)))
    mend, allowed = np.zeros(held.size, bool), _TOLERATED
    for share in 10.0 ** -np.arange(3, 8):
        if np.abs(np.cumsum(missed * ~mend)).max() <= allowed * span:
            break
        mend, allowed = np.abs(missed) > share * span, _LEFT
    loaded = gaps_under_load(record)
    mend[loaded] = np.isfinite(drawn[loaded])
    return np.flatnonzero(mend & (np.diff(record.time) > 1e5 * np.spacing(np.abs(record.time[1:]))))


def _rested_after(record: Record, at: Places) -> npt.NDArray[np.bool_]:
    """Whether the load had long ended after these intervals: a young rest relaxes fastest first."""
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


def _shapes(record: Record, at: Places, mean: Array) -> tuple[Array, Array]:
    """The share and the current that give each interval its ``mean`` current."""
    first, last = record.current[at], record.current[at + 1]
    first = np.where(np.isin(at, gaps(record.time)) & (first * last < 0), 0, first)
    # Best the first row's current lasts a while, or else a pause. Neither invents a level.
    level = np.where((mean - first) * (mean - last) <= 0, first, 0.0)
    natural = (mean - level) * (mean - last) <= 0
    lasts = np.divide(mean - last, level - last, out=np.full(at.size, 0.5), where=level != last)
    # A cell that is found rested was loaded early, though no harder than elsewhere.
    peak = np.where(mean > 0, record.current.max(), -record.current.min())
    early = np.maximum(0.5, np.abs(mean - last) / np.maximum(peak - np.sign(mean) * last, 1e-12))
    share = np.where(natural, lasts, np.where(_rested_after(record, at), early, 1))
    share = share.clip(_EDGE, 1 - _EDGE)
    return share, np.where(natural, level, last + (mean - last) / share)


def _with_rows(record: Record, at: Places, share: Array, level: Array) -> Record:
    last, instant = record.current[at + 1], np.full(at.size, _EDGE / 10)
    shares, currents = {
        "backward": ([share], [level]),
        "forward": ([instant, share + instant], [level, last]),
        "linear": ([instant, share, share + instant], [level, level, last]),
    }[record.hold]
    moments = record.time[at] + np.array(shares) * np.diff(record.time)[at]
    places = np.repeat(at + 1, len(shares))
    time = np.insert(record.time, places, moments.T.ravel())
    lines = {
        field: np.interp(time, record.time, values) if np.ndim(values) else values
        for field in ("voltage", "temperature", "ambient")
        for values in [getattr(record, field)]
    }
    measured = np.ones(len(record), bool) if record.measured is None else record.measured
    return Record(
        time,
        np.insert(record.current, places, np.array(currents).T.ravel()),
        hold=record.hold,
        measured=np.insert(measured, places, False),
        **lines,
    )


def with_pauses(record: Record, pauses: dict[float, float], notes: list[str]) -> Record:
    """Turn the current off while the cycler stood still between two files.

    ``pauses`` gives each pause's length by the time of the sample after it [s].
    """
    at = np.searchsorted(record.time, list(pauses)) - 1
    open_ = np.diff(record.charge)[at] != 0
    if record.measured is not None:  # a counter has bridged the others
        open_ &= record.measured[at]
    if not open_.any():
        return record
    at, lengths = at[open_], np.array(list(pauses.values()))[open_]
    notes.append(
        f"Took the cell to rest in {count(at.size, 'pause')} between files, the first after "
        f"{record.time[at[0]]:g} s. No error counts the rows made up for that."
    )
    share = lengths / np.diff(record.time)[at]
    return _with_rows(record, at, share.clip(_EDGE, 1 - _EDGE), np.zeros(at.size))


def _account(record: Record, mended: Record, at: Places, drawn: Array, counter: str) -> str:
    dt = np.diff(record.time)[at]
    moved = np.abs(drawn - np.diff(record.charge))[at].sum() / 3600
    net = (mended.charge[-1] - record.charge[-1]) / 3600
    return (
        f"Bridged {moved:.4g} Ah (net {abs(net):.4g} Ah more {'dis' * bool(net >= 0)}charge) from "
        f"the counter {counter}, in {count(at.size, 'interval')} where the log has a gap or is too "
        f"thin, the longest of {dt.max():.4g} s after {record.time[at[np.argmax(dt)]]:g} s. No "
        f"error counts the {count(len(mended) - len(record))} made up for that "
        "(--counter-column none turns it off)."
    )


def bridged(record: Record, counter: Count, notes: list[str]) -> Record:
    drawn, mended = _believed(record, counter, notes), record
    if (at := _to_mend(record, drawn)).size:
        mended = _with_rows(record, at, *_shapes(record, at, drawn[at] / np.diff(record.time)[at]))
        notes.append(_account(record, mended, at, drawn, counter.name))
        rest = at_rest(record.current)
        if (
            counter.guesswork == 1
            and np.intersect1d(at[rest[at] & rest[at + 1]], gaps(record.time)).size
        ):
            notes.append(
                "The counter shows no sign, so the voltage gave the direction in the gaps."
            )
        if (blind := np.intersect1d(at[counter.restarted[at]], gaps(record.time))).size:
            notes.append(
                f"The counter starts again within {count(blind.size, 'gap')}, the first after "
                f"{record.time[blind[0]]:g} s; what flowed there before it did is missing."
            )
    left = np.where(np.isfinite(drawn), counter.drawn - np.diff(record.charge), 0)
    if abs(drift := left.sum() - left[at].sum()) > 0.005 * np.ptp(mended.charge):
        notes.append(
            f"Where the log is dense, the counter {counter.name} and the current part by "
            f"{abs(drift) / 3600:.3g} Ah in all; kept the current."
        )
    return mended
