"""Find the check-ups that the losses do not explain, and word the notes and warnings."""

from collections.abc import Sequence

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm._notices import Notice, Notices, warning
from pybamm_cvm.ageing.intervals import NOT_DETERMINED, QUANTITIES, Spread, spread_of
from pybamm_cvm.ageing.joint_fit import JointFit, Test, fit_alone
from pybamm_cvm.ageing.residuals import WRONG_SOC
from pybamm_cvm.ageing.result import Checkup, StartSummary, age_text
from pybamm_cvm.ageing.settings import Tolerance
from pybamm_cvm.fitting.optimiser import record_costs
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record

_MOST_CHARGE = 1.15  # of the fresh capacity
_LARGEST_GAIN = 0.03  # of lithium or of material, beyond its interval
_DISAGREEMENT = 0.05  # between two starts' losses


def require_same_size(fresh: Cell, records: list[Record], age: float, record: Record) -> None:
    """Refuse a check-up that holds far more than the fresh cell."""
    most = max(fresh.capacity_Ah, *(float(np.ptp(each.charge)) / 3600 for each in records))
    if (moved := np.ptp(record.charge) / 3600) > _MOST_CHARGE * most:
        raise InputError(
            f"{record.name}, a check-up at age {age_text(age)}, moves {moved:.3g} Ah, but the "
            f"fresh cell holds {most:.3g} Ah. It seems to be of another cell. Remove it, or check "
            "the capacity and that the fresh cell's records are the ones under [[fit]]."
        )


def _allowed_mV(fit: JointFit, tolerance: Tolerance) -> Array:
    """For each age, the RMS error that it may have."""
    state = fit.start.state
    fresh = record_costs(state.residuals, state.point).mean() ** 0.5
    squares = [
        max(np.average(t.record.current[t.sample.rows] ** 2, weights=t.sample.weights) for t in age)
        for age in fit.tests
    ]
    drops = 1e3 * fit.start.pulse_resistance * np.sqrt(squares)
    return np.maximum(tolerance.mV + tolerance.drop_share * drops, tolerance.over_fresh * fresh)


def _strangeness(fits: list[JointFit]) -> Array:
    """Each age's error on the nearest start's fresh cell, over what is allowed.

    The potentials are free enough to take in a similar cell's curve. That strains the joint fit,
    and only then is this worked out.
    """
    best, s = fits[0], fits[0].settings
    if best.cost**0.5 < max(s.strained_mV, s.strained_over_fresh * best.start.state.cost**0.5):
        return np.zeros(len(best.tests))
    errors = [
        min(fit_alone(fit.start, tests, s).errors_mV[0] for fit in fits) for tests in best.tests
    ]
    shares = errors / _allowed_mV(best, s.tolerance_alone)
    # Where most check-ups are as far off, the starting sets are at fault.
    return shares / (max(1, 2 * np.median(shares)) if shares.size > 2 else 1)


def misfits(fits: list[JointFit]) -> list[float]:
    """For each age, how far it is from being explained by the first fit. Above 1 it is not."""
    best = fits[0]
    errors = best.errors_mV / _allowed_mV(best, best.settings.tolerance)
    gains = -np.sum(spread_of(best), axis=0)[:, 1:4].min(axis=1)  # at the intervals' upper ends
    return np.max([errors, gains / _LARGEST_GAIN, _strangeness(fits)], axis=0).tolist()


def unexplained_warning(checkup: Checkup) -> Notice:
    names = ", ".join(trace.record.name for trace in checkup.traces)
    gains = {
        "lithium": -checkup.lli.value,
        "negative material": -checkup.lam_n.value,
        "positive material": -checkup.lam_p.value,
    }
    what = max(gains, key=gains.__getitem__)
    gain = f", with {gains[what]:.0%} more {what} than the fresh cell"
    return warning(
        "checkup-unexplained",
        "Lost lithium, lost material and resistance do not explain the check-up at age {age} "
        "({records}): the nearest such cell misses it by {rmse_mV:.0f} mV{gain}. Its values are "
        "not determined, and it was not used to fit the others. It may be of another cell, or have "
        "a wrong initial SoC, current or temperature. The cell may also plate lithium, or age "
        "unevenly.",
        age=age_text(checkup.age),
        records=names,
        rmse_mV=checkup.rmse_mV,
        gain=gain if gains[what] > _LARGEST_GAIN else "",
    )


def start_warnings(checkup: Checkup, tests: list[Test]) -> list[Notice]:
    return [
        warning(
            "checkup-start-differs",
            "{record} fits best from an initial SoC of {soc:.2f}, which was used, and not from the "
            "given {given:g}. A check-up's {option} counts against the aged cell's own capacity. "
            "Correct it, or leave it out.",
            record=test.record.name,
            soc=trace.initial_soc,
            given=test.soc,
            option=option("initial_soc"),
        )
        for test, trace in zip(tests, checkup.traces, strict=True)
        if test.is_given and abs(trace.initial_soc - test.soc) > WRONG_SOC
    ]


def ages_text(ages: Sequence[float], count: int) -> str:
    if len(ages) == count > 1:
        return "every age"
    more = f" and {len(ages) - 6} more" if len(ages) > 6 else ""
    return f"age{'s' * (len(ages) > 1)} {', '.join(map(age_text, ages[:6]))}{more}"


def open_notes(
    checkups: list[Checkup], slow: list[float], unmatched: list[float], flat_positive: bool
) -> list[Notice]:
    """Say what the explained check-ups leave open, and which test would show it.

    At the ``slow`` ages, the check-up or the fresh cell has only slow curves. At the ``unmatched``
    ones, the fresh cell has only slow curves and the check-up has none.
    """
    notes, count = Notices(), len(checkups)
    if slow:
        notes.note(
            "checkup-too-slow",
            "The resistance is not determined at {ages}, as slow curves do not show it. Do not "
            "rely on those cells under load. Add pulses or a 1C discharge, to the fresh cell's "
            "records and to the check-up.",
            ages=ages_text(slow, count),
        )
    if unmatched:
        notes.note(
            "checkup-unlike-fresh-records",
            "Nothing is determined at {ages}: the fresh cell has only slow curves, so ageing "
            "cannot be told from the effect of the higher current. Add a test of the fresh "
            "cell that is like the check-up.",
            ages=ages_text(unmatched, count),
        )
    if flat_positive and checkups:
        notes.note(
            "flat-positive",
            "The positive's potential is flat, as LFP's is, so the voltage does not show how "
            "much of the positive was lost.",
        )
    for name, quantity in QUANTITIES.items():
        ages = [c.age for c in checkups if c._estimates[name].verdict == NOT_DETERMINED]
        is_ratio = name == "resistance_ratio"
        ages = [age for age in ages if age not in (slow if is_ratio else unmatched)]
        if ages and not (name == "lam_p" and flat_positive):
            test = "Pulses near half charge" if is_ratio else "Slow curves from end to end"
            notes.note(
                "ageing-not-determined",
                "{quantity} is not determined at {ages}. {test}, of the fresh and of the aged "
                "cell, would show it best.",
                quantity=quantity.label,
                ages=ages_text(ages, count),
                test=test,
            )
    return notes


def start_remarks(
    own: str, starts: list[StartSummary], spreads: list[Spread], flat_positive: bool
) -> Notices:
    """Notes and warnings on how the starting sets compare. The best of them comes first."""
    notices, counted = Notices(), [start.name for start in starts if start.counts]
    if starts[0].name != own:
        poorly = f" The fit from {own} is much worse, so it is not used." * (own not in counted)
        notices.note(
            "other-start-fits-best",
            "The records are fitted best with the electrodes of {best}, so the cells start "
            "from those and not from those of {own}.{poorly}",
            best=starts[0].name,
            own=own,
            poorly=poorly,
        )
    losses = np.array([spread.values[:, 1 : 3 if flat_positive else 4] for spread in spreads])
    if (apart := np.ptp(losses, axis=0).max(initial=0)) > _DISAGREEMENT:
        notices.warning(
            "starts-disagree",
            "The losses are in doubt: the starting sets {starts} fit about equally well, but "
            "differ by up to {points:.0f} points. The intervals span them all. Slow curves "
            "from end to end, more check-ups or half-cell curves would decide it.",
            starts=", ".join(counted),
            points=100 * apart,
        )
    return notices
