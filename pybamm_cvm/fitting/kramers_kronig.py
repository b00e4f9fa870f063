"""The linear Kramers-Kronig test, which tells whether a spectrum can be that of one steady state.

A chain of RC elements with fixed times, an inductance and a capacitance can match any linear and
steady cell, and cannot match one that changed during the sweep.
"""

import numpy as np

from pybamm_cvm.records.spectrum import Spectrum

_PER_DECADE = 3.0  # elements
_SMOOTHED = 3  # neighbouring points; a median over them passes over a lone outlier


def drift_percent(spectrum: Spectrum) -> float:
    """The largest error that the chain leaves over neighbouring points, beyond their noise."""
    order = np.argsort(spectrum.frequency)
    s, measured = 2j * np.pi * spectrum.frequency[order], spectrum.impedance[order]
    decades = np.log10(abs(s[-1] / s[0]))
    count = int(min(_PER_DECADE * decades, 0.7 * s.size)) + 1
    times = np.geomspace(1 / abs(s[-1]), 1 / abs(s[0]), count)
    elements = np.column_stack([s**0, s, 1 / s, 1 / (1 + np.outer(s, times))])
    relative = elements / measured[:, None]
    relative /= np.linalg.norm(relative, axis=0)
    ones = np.r_[np.ones(s.size), np.zeros(s.size)]
    left = 100 * (relative @ np.linalg.lstsq(np.r_[relative.real, relative.imag], ones)[0] - 1)
    windows = np.lib.stride_tricks.sliding_window_view(left, _SMOOTHED)
    smooth = np.hypot(np.median(windows.real, axis=1), np.median(windows.imag, axis=1))
    return float(smooth.max() - np.median(np.abs(np.diff(left))))
