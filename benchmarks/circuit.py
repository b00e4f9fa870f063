"""The peer of a whole campaign: an equivalent circuit, fitted as well as we know how.

    V = OCV(SoC) − R₀ I − R₁ I₁ − R₂ I₂ − M h

I₁ and I₂ are the current through two lags, and h follows the sign of the current as charge moves.
Each coefficient is piecewise linear in SoC, and each resistance has an activation energy. For given
times and energies the voltage is linear in the coefficients, so only those seven are searched.
"""

import numba
import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from pybamm_cvm.calibration.sampling import row_weights
from pybamm_cvm.calibration.settings import Sampling

ROOM = 298.15
SAMPLES = 4000  # of a record, weighted as in our own fit
FINE = np.concatenate([np.arange(0, 20, 2), np.arange(20, 90, 5), np.arange(90, 101, 2)]) / 100
COARSE = np.array([0, 5, 10, 20, 35, 50, 65, 80, 90, 100]) / 100
# Name: (lowest, highest, and two starts). Energies are E/R in 1,000 K, and the rest logarithms.
SEARCHED = {
    "fast time": np.log([1, 60, 10, 30]),
    "slow time": np.log([60, 3000, 200, 1000]),
    "hysteresis rate": np.log([2, 200, 20, 80]),
    "energy of both times": [0, 8, 1, 1],
    "energy of R0": [0, 8, 2, 2],
    "energy of R1": [0, 8, 3, 3],
    "energy of R2": [0, 8, 3, 3],
}


@numba.njit
def lag(goals, steps, first):
    """A first-order lag, over steps that are counted in time constants."""
    values = np.full(goals.size, first)
    for k in range(1, goals.size):
        values[k] = values[k - 1] - np.expm1(-steps[k]) * (goals[k] - values[k - 1])
    return values


def tents(places, knots):
    padded = np.concatenate([[0], knots, [1]])
    return BSpline.design_matrix(np.clip(places, 0, 1), padded, 1).toarray()


def roughness():
    """It keeps the tables smooth where records are thin, and the hysteresis small."""
    steps, bends = np.diff(np.eye(COARSE.size), axis=0), np.diff(np.eye(FINE.size), 2, axis=0)
    hysteresis = np.vstack([steps, np.eye(COARSE.size)])
    return block_diag(bends / 1000, *(each / 50 for each in (steps, steps, steps, hysteresis)))


class Circuit:
    def __init__(self, cases, capacity_Ah):
        """``cases`` are pairs of a record and its initial SoC."""
        self.capacity_Ah = capacity_Ah
        socs = np.concatenate([self.socs(*case) for case in cases])
        self.lowest, self.highest = socs.min(), socs.max()
        terms, voltages, weights = [], [], []
        for record, soc in cases:
            shares = np.cumsum(row_weights(record, Sampling()))
            picks = np.searchsorted(shares / shares[-1], np.linspace(0, 1, 2 * SAMPLES + 1)[1::2])
            rows, repeats = np.unique(picks, return_counts=True)
            terms.append(self.terms(record, soc, rows))
            voltages.append(record.voltage[rows])
            weights.append(repeats / (SAMPLES * len(cases)))
        root, rough = np.sqrt(np.concatenate(weights)), roughness()
        wanted = np.append(root * np.concatenate(voltages), np.zeros(len(rough)))

        def misfit(searched):
            matrix = np.vstack([root[:, None] * np.vstack([t(searched) for t in terms]), rough])
            self.searched = searched
            self.coefficients = np.linalg.solve(matrix.T @ matrix, matrix.T @ wanted)
            return 1e3 * (matrix @ self.coefficients - wanted)

        lowest, highest, *starts = np.transpose([*SEARCHED.values()])
        settings = {"bounds": (lowest, highest), "diff_step": 1e-4, "ftol": 1e-4}
        ends = [least_squares(misfit, start, **settings) for start in starts]
        misfit(min(ends, key=lambda end: end.cost).x)

    def socs(self, record, initial_soc):
        return initial_soc - record.charge / (3600 * self.capacity_Ah)

    def terms(self, record, initial_soc, rows):
        """A function from the searched numbers to the matrix that multiplies the coefficients."""
        socs, seconds = self.socs(record, initial_soc), np.diff(record.time, prepend=np.nan)
        places = (socs[rows] - self.lowest) / (self.highest - self.lowest)
        fine, coarse = tents(places, FINE), tents(places, COARSE)
        kelvin = next(k for k in (record.temperature, record.ambient, ROOM) if k is not None)
        cold, rate = 1e3 / kelvin - 1e3 / ROOM, record.current / self.capacity_Ah
        moved = np.abs(np.diff(socs, prepend=np.nan))
        branch = float(initial_soc < 0.1) - float(initial_soc > 0.95)

        def matrix(searched):
            fast, slow, switching = np.exp(searched[:3])
            slowing, *growths = (np.exp(energy * cold) for energy in searched[3:])
            losses = [
                rate * growths[0],
                lag(rate * growths[1], seconds / (fast * slowing), 0.0),
                lag(rate * growths[2], seconds / (slow * slowing), 0.0),
                lag(np.sign(rate), switching * moved, branch),
            ]
            return np.hstack([fine, *(coarse * -loss[rows, None] for loss in losses)])

        return matrix

    def voltage(self, record, initial_soc):
        return self.terms(record, initial_soc, np.s_[:])(self.searched) @ self.coefficients
