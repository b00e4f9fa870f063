"""A current history, with the voltage that was measured under it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._errors import InputError, require_choice
from pybamm_cvm.records.time_series import TimeSeries

HOLDS = ("backward", "forward", "linear")
_PLAUSIBLE_K = (170, 500)


def _samples(what: str, values: npt.ArrayLike) -> Array:
    raw = np.asarray(values)
    try:
        if raw.dtype.kind in "mMc" or np.ma.is_masked(values):
            raise TypeError
        array = raw.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"The {what} must be plain numbers in SI units. Record.from_dataframe "
            "converts text, dates and other units."
        ) from None
    if array.ndim != 1:
        raise InputError(f"The {what} must have one dimension, not shape {array.shape}.")
    if not np.isfinite(array).all():
        index = np.argmin(np.isfinite(array))
        raise InputError(f"The {what} is {array[index]} at sample {index}. Remove it.")
    return frozen(array)


def _kelvin(what: str, values: npt.ArrayLike, size: int) -> Array:
    """One number for each sample; a single number stands for all."""
    kelvin = _samples(what, np.full(size, values) if np.ndim(values) == 0 else values)
    if kelvin.size != size:
        raise InputError(f"The {what} has {kelvin.size} values for {size} samples. Give one each.")
    low, high = _PLAUSIBLE_K
    if (odd := kelvin[(kelvin < low) | (kelvin > high)]).size:
        cure = "Add 273.15 to °C." if odd[0] < low else "Check its unit and its sensor."
        raise InputError(f"The {what} must be in kelvin, {low} to {high}, not {odd[0]:g}. {cure}")
    return kelvin


def _ambient(values: npt.ArrayLike, size: int) -> float | Array:
    if np.ndim(values) == 0:
        return float(_kelvin("ambient", values, 1)[0])
    return _kelvin("ambient", values, size)


def _measured(flags: npt.ArrayLike, size: int) -> npt.NDArray[np.bool_] | None:
    measured = np.array(flags)
    if measured.dtype != bool or measured.shape != (size,) or not measured.any():
        raise InputError(
            f"measured must be True or False for each of the {size} samples, and True for some."
        )
    measured.setflags(write=False)
    return None if measured.all() else measured


@dataclass(frozen=True, eq=False, init=False)
class Record(TimeSeries):
    """Samples of time [s], current [A, discharge positive] and perhaps voltage [V].

    ``hold`` says what the current is between two samples: the later one's
    (``"backward"``, as cyclers log), the earlier one's (``"forward"``), or a line
    (``"linear"``, as in ``pybamm.Interpolant``). ``notes`` lists what reading it
    repaired, and ``rows`` counts the data rows before those repairs.

    ``temperature`` is the cell's at each sample and ``ambient`` that of its surroundings, a
    number or one for each sample; both are in K, or None. ``measured`` is False at the samples
    that were made up to bridge a gap, which no error counts; it is None if there are none.
    """

    time: Array
    current: Array
    voltage: Array | None
    hold: str
    name: str
    notes: tuple[str, ...]
    rows: int
    temperature: Array | None = None
    ambient: float | Array | None = None
    measured: npt.NDArray[np.bool_] | None = None

    def __init__(
        self,
        time: npt.ArrayLike,
        current: npt.ArrayLike,
        voltage: npt.ArrayLike | None = None,
        hold: str = "backward",
        *,
        name: str = "record",
        notes: tuple[str, ...] = (),
        rows: int | None = None,
        temperature: npt.ArrayLike | None = None,
        ambient: npt.ArrayLike | None = None,
        measured: npt.ArrayLike | None = None,
    ) -> None:
        require_choice("hold", hold, HOLDS)
        time, current = _samples("time", time), _samples("current", current)
        volts = None if voltage is None else _samples("voltage", voltage)
        sizes = [len(column) for column in (time, current, volts) if column is not None]
        if min(sizes) != max(sizes) or time.size < 2:
            raise InputError(f"A record needs columns of one length, at least 2, but got {sizes}.")
        if (stalled := np.diff(time) <= 0).any():
            index = np.argmax(stalled) + 1
            raise InputError(
                f"Time must increase, but goes from {time[index - 1]:g} to "
                f"{time[index]:g} s at sample {index}. Record.from_dataframe repairs "
                "repeated times."
            )
        vars(self).update(
            time=time,
            current=current,
            voltage=volts,
            hold=hold,
            name=name,
            notes=tuple(notes),
            rows=rows or time.size,
            temperature=None
            if temperature is None
            else _kelvin("temperature", temperature, time.size),
            ambient=None if ambient is None else _ambient(ambient, time.size),
            measured=None if measured is None else _measured(measured, time.size),
        )

    @classmethod
    def from_dataframe(cls, frame: Any, *, name: str = "data frame", **options: Any) -> Record:
        """Read a pandas or Polars frame by the rules and options of `read_record`."""
        from pybamm_cvm.readers.reader import read_frame

        return read_frame(frame, name, **options)

    def _columns(self) -> dict[str, Array]:
        columns = {
            "Time [s]": self.time,
            "Current [A]": self.current,
            "Voltage [V]": self.voltage,
            "Cell temperature [K]": self.temperature,
            "Ambient temperature [K]": self.ambient,
            "Measured": self.measured,
        }
        return {
            heading: np.broadcast_to(values, len(self))
            for heading, values in columns.items()
            if values is not None
        }

    def plot(self) -> Any:
        """Current, voltage and temperature against time. Returns the matplotlib figure."""
        from pybamm_cvm.report.record_figure import record_figure

        return record_figure(self)

    @cached_property
    def charge(self) -> Array:
        """Charge drawn since the first sample [C]."""
        mean = self._closing_current[1:]
        if self.hold == "linear":
            mean = (mean + self.current[:-1]) / 2
        return frozen(np.append(0.0, np.cumsum(mean * np.diff(self.time))))

    @cached_property
    def _closing_current(self) -> Array:
        """The current just before each sample. Before the first, a step hold has none."""
        if self.hold == "linear":
            return self.current
        held = self.current[1:] if self.hold == "backward" else self.current[:-1]
        return frozen(np.append(0.0, held))

    @cached_property
    def _shortest_step(self) -> float:
        return float(np.diff(self.time).min())

    def __len__(self) -> int:
        return self.time.size

    def __repr__(self) -> str:
        voltage = "no voltage"
        if self.voltage is not None:
            voltage = f"{self.voltage.min():.3f} to {self.voltage.max():.3f} V"
        return (
            f"<Record {self.name!r}: {len(self)} samples over "
            f"{self.time[-1] - self.time[0]:g} s, {self.current.min():.4g} to "
            f"{self.current.max():.4g} A, {voltage}>"
        )


def measured_voltage(record: Record, purpose: str) -> Array:
    if record.voltage is None:
        raise InputError(f"{record.name} has no voltage, which {purpose} needs.")
    return record.voltage


def counted_soc(record: Record, initial_soc: float, capacity_Ah: float) -> Array:
    return initial_soc - record.charge / (3600 * capacity_Ah)


def summary(record: Record) -> dict[str, float | None]:
    voltage, kelvin, ambient = record.voltage, record.temperature, record.ambient
    return {
        "rows": record.rows,
        "samples": len(record),
        "duration_s": float(record.time[-1] - record.time[0]),
        "voltage_min_V": None if voltage is None else float(voltage.min()),
        "voltage_max_V": None if voltage is None else float(voltage.max()),
        "max_discharge_A": max(0.0, float(record.current.max())),
        "max_charge_A": max(0.0, float(-record.current.min())),
        "charge_span_Ah": float(np.ptp(record.charge)) / 3600,
        "net_discharge_Ah": float(record.charge[-1]) / 3600,
        "temperature_min_C": None if kelvin is None else float(kelvin.min()) - 273.15,
        "temperature_max_C": None if kelvin is None else float(kelvin.max()) - 273.15,
        "ambient_C": None if ambient is None else float(np.mean(ambient)) - 273.15,
        "made_up_samples": 0 if record.measured is None else int((~record.measured).sum()),
    }


def labelled(record: Record, name: str, notes: tuple[str, ...], rows: int) -> Record:
    """The same samples, which are neither copied nor checked again."""
    twin = object.__new__(Record)
    vars(twin).update(vars(record), name=name, notes=notes, rows=rows)
    return twin


def head(record: Record, samples: int) -> Record:
    """The first ``samples`` of a record."""
    columns: dict[str, Any] = {}
    for field in ("time", "current", "voltage", "temperature", "ambient", "measured"):
        values = getattr(record, field)
        columns[field] = values[:samples] if np.ndim(values) else values
    return Record(**columns, hold=record.hold, name=record.name)


def corners(record: Record, ramp_share: float) -> tuple[Array, Array]:
    """The fewest points whose joining lines follow the record's current and hold.

    Time starts at zero, and a jump becomes a ramp over that share of its interval.
    """
    time, current = record.time - record.time[0], record.current
    if record.hold != "linear":
        ramp = np.maximum(ramp_share * np.diff(time), 16 * np.spacing(time[-1]))
        jumps = np.flatnonzero((np.diff(current) != 0) & (np.diff(time) > 2 * ramp))
        if record.hold == "backward":
            moments, levels = time[jumps] + ramp[jumps], current[jumps + 1]
        else:
            moments, levels = time[jumps + 1] - ramp[jumps], current[jumps]
        time = np.insert(time, jumps + 1, moments)
        current = np.insert(current, jumps + 1, levels)
    changes = np.diff(current) != 0
    keep = np.concatenate([[True], changes[1:] | changes[:-1], [True]])
    return time[keep], current[keep]
