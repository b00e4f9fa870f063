"""Search for the largest load that passes its trial, in few trials.

A search ends on a fixed grid, at a load that has passed and whose neighbour has failed. So its
first guess changes only its cost. The twin in C is export/c/templates/limits.c.j2.
"""

import math
from collections.abc import Callable
from itertools import count

from pybamm_cvm.bms.trial import HOPELESS

# The grid has so many even steps in each factor of 2, and its place 0 is 2 to the minus so many.
GRID_STEPS, GRID_OCTAVES = 4096, 64
SMALLEST_SHARE = 1e-7  # of the highest current; a limit below it is zero
GUIDED_TRIALS = 12  # after so many, a search only bisects
LEAST_PEAK = 0.01  # a gentler one, as self-heating gives, hides next to nothing between stages
# Below a peak, loads so many places apart are tried: until a few in a row have none, or this many.
PEAK_SPACING, CLEAR_TRIALS, PEAK_TRIALS = 64, 4, 64

Trial = Callable[[float], tuple[float, int, float]]  # of a load, as `try_load`


def _load_at(place: int) -> float:
    return math.ldexp(1 + place % GRID_STEPS / GRID_STEPS, place // GRID_STEPS - GRID_OCTAVES)


def _place_below(load: float) -> int:
    fraction, exponent = math.frexp(load)
    return (exponent + GRID_OCTAVES - 2) * GRID_STEPS + int(fraction * 2 * GRID_STEPS)


def _middle_place(low: int, high: int) -> int:
    """The roundest place between two others, so that searches which bisect meet the same loads."""
    step = 1 << (low ^ (high - 1)).bit_length() - 1
    return (high - 1) // step * step


def _expected_limit(tried: list[tuple[float, float]]) -> float:
    """Where the excess is 0, on a hyperbola through the last three loads, or a line through two."""
    (x0, y0), (x1, y1), (x2, y2) = tried[-3:]
    near, far = (y2 - y1) / (x2 - x1), (y2 - y0) / (x2 - x0)
    try:
        return x2 - y2 / ((y0 * near - y1 * far) / (y0 - y1) if x1 else near)
    except ZeroDivisionError:
        return math.nan


def _find_edge(trial: Trial, least: float, top: int, guess: float) -> tuple[int, int | None, float]:
    """Find a place up to ``top`` whose load passes, and whose next one fails or is above ``top``.

    Return it, or −1 if no load passes; the next one's bound; and its trial's hidden peak.
    """
    bottom = _place_below(least)
    low, high, bound, peak, tried = bottom - 1, top + 1, None, 0.0, [(0.0, -1.0)] * 2
    for k in count():
        if high - low <= 1:
            break
        place = _middle_place(low, high)
        if k < GUIDED_TRIALS and math.isfinite(guess):
            aim = _place_below(min(max(guess, least), _load_at(top)))
            above = aim if aim > low else 2 * low - aim + 1  # noise can aim too low
            place = above if above < high else place
        excess, nearest, hidden = trial(load := _load_at(place))
        if excess > 0:
            high, bound = place, nearest
        else:
            low, peak = place, hidden
        tried += [(load, excess)] * (excess < HOPELESS)
        guess = _expected_limit(tried) if len(tried) > 2 else load / HOPELESS
    return low if low >= bottom else -1, bound, peak


def search_load(trial: Trial, least: float, most: float, guess: float) -> tuple[float, int | None]:
    """Return the largest load on the grid that passes, and its bound; or else ``most`` and None.

    Where a load's stages may have stepped over a peak, a smaller load's may land on it. So those
    are tried too.
    """
    if most < least:
        return 0.0, None
    top = _place_below(most)
    top += _load_at(top) < most
    edge, bound, peak = _find_edge(trial, least, top, guess if guess < most else 2 * most)
    place, failed, wanted = edge, 0, CLEAR_TRIALS * (peak > LEAST_PEAK)
    for _ in range(PEAK_TRIALS):
        if not wanted:
            break
        place = (place - 1) // PEAK_SPACING * PEAK_SPACING
        excess, nearest, peak = trial(_load_at(place))
        if excess > 0:
            failed, bound = place, nearest
        wanted = CLEAR_TRIALS if max(excess, peak) > 0 else wanted - 1
    if failed:
        edge, lower, _ = _find_edge(trial, least, failed - 1, _load_at(failed - PEAK_SPACING))
        bound = bound if lower is None else lower
    found = _load_at(edge) if edge >= 0 else 0.0
    return (found, bound) if found < most else (most, None)


def largest_load(
    bound_at: Callable[[float], str], highest: float, halvings: int
) -> tuple[float, str]:
    """Bisect for the largest load that passes no bound. Return it, and what bounds it.

    This is for a trial that gives no excess. ``bound_at`` names the bound that a load passes, or
    returns an empty name.
    """
    low, high, found, bound = SMALLEST_SHARE, 1.0, 0.0, ""
    for halving in range(halvings + 1):
        middle = math.sqrt(low * high) if halving else 1.0
        if passed := bound_at(middle * highest):
            high, bound = middle, passed
        else:
            low, found = middle, middle * highest
            if halving == 0:
                break
    return found, bound
