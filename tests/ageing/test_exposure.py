"""The counting of a duty's cycles, on SoCs whose cycles are known."""

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from pybamm_cvm.ageing.life.exposure import Samples, exposure_of


def exposure(hours, socs, each=50, capacity=1.0, voltage=None):
    at = np.interp(np.arange((len(hours) - 1) * each + 1) / each, range(len(hours)), hours)
    soc = np.interp(at, hours, socs)
    volts = 3 + soc if voltage is None else np.interp(at, hours, voltage)
    return exposure_of(Samples(3600 * at, soc, volts, np.full(at.size, 298.15)), capacity)


def test_a_small_cycle_within_a_large_one_keeps_its_own_window_and_rates():
    hours, socs = [0, 0.4, 0.45, 0.95, 2.55, 24], [0.9, 0.5, 0.6, 0.1, 0.9, 0.9]
    conditions, days, cycles, ripple = exposure(hours, socs, capacity=0.5)
    order = np.argsort(cycles)
    expected = [25, 0.9, 0.9, 0, 0], [25, 0.5, 0.6, 1, 0.5], [25, 0.1, 0.9, 0.25, 0.5]
    np.testing.assert_allclose(conditions[order], expected)
    np.testing.assert_allclose(cycles[order], [0, 0.05, 0.4])
    np.testing.assert_allclose(24 * days[order], [21.45, 0.15, 2.4], atol=0.011)
    assert ripple == pytest.approx(0)


def test_a_hold_and_a_pause_belong_to_their_cycle():
    hours, socs = [0, 1, 1.5, 2.2, 3.2], [1, 0, 0, 0.7, 1]
    conditions, days, cycles, _ = exposure(hours, socs, voltage=[4.1, 3, 3.2, 4.2, 4.2])
    np.testing.assert_allclose(conditions, [[25, 0, 1, 1, 1]], atol=1e-9)
    np.testing.assert_allclose([days[0], cycles[0]], [1, 24 / 3.2])


def test_ripple_is_no_cycle():
    found = exposure(np.arange(101) / 200, 0.5 + 0.005 * (np.arange(101) % 2), each=2)
    assert not found.cycles.any()
    assert found.ripple == pytest.approx(12)


@given(st.lists(st.integers(0, 20), min_size=2, max_size=12), st.integers(0, 11))
def test_the_cycles_move_all_the_charge_wherever_the_duty_starts(levels, start):
    levels = np.roll(levels, start) / 20
    socs, hours = np.append(levels, levels[0]), np.linspace(0, 24, len(levels) + 1)
    conditions, days, cycles, _ = exposure(hours / 24, socs)
    assert days.sum() == pytest.approx(1)
    assert cycles.sum() / 24 == pytest.approx(np.abs(np.diff(socs)).sum() / 2)
    from_top = np.append(np.roll(levels, -levels.argmax()), levels.max())
    squares = sum(count * depth**2 for depth, count in rainflow.count_cycles(from_top))
    assert cycles @ (conditions[:, 2] - conditions[:, 1]) / 24 == pytest.approx(squares)
