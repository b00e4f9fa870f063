import io

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import pybamm_cvm as cvm
from pybamm_cvm.export.state_space import matlab_file
from pybamm_cvm.schemes.catalogue import SCHEMES


@pytest.mark.parametrize("scheme", SCHEMES)
def test_scipy_steps_the_system_as_simulate_does(cell, drive, scheme):
    record = cvm.Record(drive.time[:300], drive.current[:300], hold="forward")
    trace = cvm.simulate(cell, record, scheme, 6, 0.7)
    expected = [
        trace.surface_n,
        trace.surface_p,
        cell.negative.stoichiometry(trace.soc_n),
        cell.positive.stoichiometry(trace.soc_p),
    ]
    stepped, continuous = (cvm.state_space(cell, scheme, 6, dt) for dt in (1.0, None))
    start = stepped.initial_state(0.7)
    assert len(stepped.states) == len(start)
    _, outputs, _ = signal.dlsim(stepped.to_scipy(), record.current, x0=start)
    np.testing.assert_allclose(outputs.T, expected, atol=1e-8)
    _, outputs, _ = signal.lsim(
        continuous.to_scipy(), record.current, record.time, start, interp=False
    )
    np.testing.assert_allclose(outputs.T, expected, atol=1e-8)


def test_the_matlab_file_alone_gives_the_voltage(cell, drive):
    m = loadmat(io.BytesIO(matlab_file(cell, cvm.state_space(cell, dt=1.0))), simplify_cells=True)
    start = m["x_empty"] + 0.7 * (m["x_full"] - m["x_empty"])
    system = m["A"], m["B"][:, None], m["C"], m["D"][:, None], m["dt"]
    _, outputs, _ = signal.dlsim(system, drive.current, x0=start)
    voltage = -m["resistance"] * drive.current
    for side, sign in (("n", -1), ("p", 1)):
        surface = outputs[:, list(m["outputs"]).index(f"surface_{side}")]
        potential, exchange = (
            np.interp(surface, m[f"stoichiometry_{side}"], m[f"{name}_{side}"])
            for name in ("potential", "exchange_current")
        )
        voltage += sign * potential - 2 * m["thermal_voltage"] * np.arcsinh(
            drive.current / (2 * exchange)
        )
    record = cvm.Record(drive.time, drive.current, hold="forward")
    assert voltage == pytest.approx(
        cvm.simulate(cell, record, nodes=6, initial_soc=0.7).voltage, abs=2e-5
    )


def test_a_step_must_be_positive(cell):
    with pytest.raises(cvm.InputError, match="dt"):
        cvm.state_space(cell, dt=0)


def test_a_full_cells_missing_terms_are_warned_of(full, warns):
    with warns("state-space-particles-only"):
        cvm.state_space(full)
