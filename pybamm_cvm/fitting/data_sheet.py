"""What differs in a fit to a data sheet's curves, and what the user is told of it."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._errors import InputError, flag_or_key, option, require_positive
from pybamm_cvm._notices import Notices
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.residuals.dc_resistance import PULSE_SOC, usual_pulse
from pybamm_cvm.fitting.settings import for_curves
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.records.curve import SLOW_SECONDS, curve_record
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.simulation.conditions import typical_temperature
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace

_MOST_POINTS = 60  # of a whole discharge; no cycler logs so few
_SAME_CURRENT = 0.01
_PLAUSIBLE_DROP = 0.003, 1.0  # V at 1C
_SAME_RESISTANCE = 0.15
_OTHER_RATE = 1.8  # times the lowest current
_SETTLING_V, _MOST_DROP_V = 0.02, 0.3  # below a set's full voltage; and to a curve's first point
_CROWDED = 1.5  # times the RMSE over time


def check_dc_resistance(cell: Cell, milliohms: float | None) -> None:
    if milliohms is None:
        return
    require_positive("dc_resistance_mOhm", milliohms)
    if not _PLAUSIBLE_DROP[0] < 1e-3 * milliohms * cell.capacity_Ah < _PLAUSIBLE_DROP[1]:
        raise InputError(
            f"No cell of {cell.capacity_Ah:.3g} Ah has a DC resistance of {milliohms:g} mΩ. Give "
            "dc_resistance_mOhm in milliohms, for one cell."
        )


def _as_curve(record: Record, capacity_Ah: float, said: Notices) -> Record:
    """Interpolate a steady discharge that has times, but as few points as a plot gives."""
    amperes = float(np.median(record.current))
    is_steady = np.ptp(record.current[1:]) < _SAME_CURRENT * amperes
    is_sparse = len(record) <= _MOST_POINTS and record.charge[-1] > 1800 * capacity_Ah
    is_plain = record.temperature is None and record.measured is None
    if not (is_steady and is_sparse and is_plain) or isinstance(record.ambient, np.ndarray):
        return record
    said.note(
        "sparse-record-interpolated",
        "{record} has only {points} points of a steady discharge, so it is fitted as a data "
        "sheet's curve, along a smooth line through them.",
        record=record.name,
        points=len(record),
    )
    kept = {key: getattr(record, key) for key in ("name", "notes", "rows", "ambient")}
    curve = curve_record(record.time - record.time[0], measured_voltage(record, "a fit"), amperes)
    return replace(curve, **kept, initial_branch=record.initial_branch)


def _from_rest(request: Request) -> list[Record]:
    """Begin each curve from full with a usual rested voltage, which the fit weighs lightly.

    The curves do not show the full cell, which the fit could otherwise put volts off.
    """
    top = max(measured_voltage(record, "a fit").max() for record in request.records)
    usual = request.cell.open_circuit_voltage(1) - _SETTLING_V
    rested = np.clip(usual, top, top + _MOST_DROP_V)
    return [
        replace(
            record,
            current=np.append(0.0, record.current[1:]),
            voltage=np.append(rested, measured_voltage(record, "a fit")[1:]),
        )
        if soc == 1
        else record
        for record, soc in zip(request.records, request.socs, strict=True)
    ]


def _gaps(request: Request, said: Notices) -> None:
    """Say what curves alone cannot show."""
    cell, currents = request.cell, [record.current[-1] for record in request.records]
    said.note(
        "fitted-to-curves",
        "The cell is fitted to a data sheet's curves alone, so it has seen no pulse, no rest and "
        "no charge. How fast its voltage moves is that of a usual cell.{advice}",
        advice=" If the data sheet has a DC resistance, give it as dc_resistance_mOhm."
        * (request.dc_resistance is None),
    )
    if max(currents) < _OTHER_RATE * min(currents) and request.dc_resistance is None:
        said.warning(
            "curves-at-one-current",
            "Every curve is at about {current:.3g} A, so the fit can hardly tell the rested "
            "voltage from the loss. Add a curve at another current, or give dc_resistance_mOhm.",
            current=float(max(currents)),
        )
    if max(record.time[-1] for record in request.records) < SLOW_SECONDS:
        said.note(
            "curves-without-slow",
            "No curve is slow, so the voltage of the full cell is mostly that of {cell}. Add a "
            "curve at 0.2C.",
            cell=cell.name,
        )
    if not (cell.mass or terms_of(cell).thermal or "heat_capacity" in request.fixed):
        said.warning(
            "curves-without-mass",
            "A cell warms in a discharge, and without {option} the fit guesses how much from the "
            "capacity alone. Give the data sheet's mass.",
            option=flag_or_key("mass_g"),
        )


def suited_to_curves(
    request: Request, model: str, dc_resistance_mOhm: float | None, said: Notices
) -> Request:
    """Change a request that has curves. Any other stays as it is."""
    cell, settings = request.cell, request.settings
    if model == "full":
        records = [_as_curve(record, cell.capacity_Ah, said) for record in request.records]
        request = replace(request, records=records)
    are_curves = [record.is_curve for record in request.records]
    if model == "full" and any(are_curves) and all(are_curves) and not request.spectra:
        kelvins = [typical_temperature(record) or cell.temperature for record in request.records]
        # The ensemble's circuit needs steps of current, and without it the members gain nothing.
        request = replace(
            request,
            records=_from_rest(request),
            settings=for_curves(settings, float(np.ptp(kelvins))),
            starts=1,
            dc_resistance=dc_resistance_mOhm and dc_resistance_mOhm / 1e3,
        )
        _gaps(request, said)
    elif dc_resistance_mOhm is not None:
        said.warning(
            "dc-resistance-unused",
            "dc_resistance_mOhm is not used: it is for a fit with {option} to curves alone.",
            option=option("model", "full"),
        )
    return request


def check_fitted_resistance(request: Request, cell: Cell, said: Notices) -> None:
    """Warn where the curves do not let the fitted cell have the stated resistance."""
    if (stated := request.dc_resistance) is not None:
        pulse = usual_pulse(request.cell.capacity_Ah)
        volts = run(cell, pulse, request.scheme, request.nodes, PULSE_SOC).voltage
        if abs((found := np.ptp(volts) / pulse.current[-1]) / stated - 1) > _SAME_RESISTANCE:
            said.warning(
                "dc-resistance-missed",
                "The curves allow no DC resistance of {stated_mOhm:.3g} mΩ, and the cell has "
                "{fitted_mOhm:.3g} mΩ. Check that yours is a typical value for 10 s, and neither "
                "a maximum nor the impedance at 1 kHz.",
                stated_mOhm=1e3 * stated,
                fitted_mOhm=1e3 * float(found),
            )


def crowded_error_notes(trace: Trace) -> Notices:
    """Say where a sparse record's RMSE is mostly that of points which crowd on its knee."""
    said, rmse = Notices(), trace.rmse_mV
    if trace.error is not None and rmse and 1 < trace.time.size <= _MOST_POINTS:
        by_time = 1e3 * np.sqrt(np.average(trace.error**2, weights=np.gradient(trace.time)))
        if rmse > _CROWDED * by_time:
            said.note(
                "error-of-few-points",
                "{record} has few points, and they crowd where the error is large, as on the knee. "
                "Weighted by time, its RMSE of {rmse_mV:.0f} mV is {by_time_mV:.0f} mV.",
                record=trace.record.name,
                rmse_mV=rmse,
                by_time_mV=float(by_time),
            )
    return said
