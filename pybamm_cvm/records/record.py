"""The samples of one test: time, current, and perhaps voltage and temperatures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Unpack, get_args

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._errors import InputError, require_choice
from pybamm_cvm._notices import Notice, about, as_notice
from pybamm_cvm.records.time_series import TimeSeries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pybamm_cvm.readers.reader import ReadOptions

Hold = Literal["backward", "forward", "linear"]
HOLDS = get_args(Hold)
Branch = Literal["charge", "discharge"]
BRANCHES = {"charge": 1.0, "discharge": -1.0}  # the positive electrode's hysteresis state
_PLAUSIBLE_K = (170, 500)


def _checked_column(what: str, values: npt.ArrayLike) -> Array:
    """Return one column as finite, read-only numbers."""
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
        raise InputError(f"The {what} is {array[index]} at sample {index}. Remove that sample.")
    return frozen(array)


def _checked_kelvin(what: str, values: npt.ArrayLike, size: int) -> Array:
    """Return a temperature for each sample [K]. A single number stands for all samples."""
    kelvin = _checked_column(what, np.full(size, values) if np.ndim(values) == 0 else values)
    if kelvin.size != size:
        raise InputError(f"The {what} has {kelvin.size} values for {size} samples. Give as many.")
    low, high = _PLAUSIBLE_K
    if (odd := kelvin[(kelvin < low) | (kelvin > high)]).size:
        cure = "Add 273.15 to °C." if odd[0] < low else "Check the unit and the sensor."
        raise InputError(f"The {what} must be in kelvin, {low} to {high}, not {odd[0]:g}. {cure}")
    return kelvin


def _checked_ambient(values: npt.ArrayLike, size: int) -> float | Array:
    if np.ndim(values) == 0:
        return float(_checked_kelvin("ambient", values, 1)[0])
    return _checked_kelvin("ambient", values, size)


def _checked_flags(flags: npt.ArrayLike, size: int) -> npt.NDArray[np.bool_] | None:
    """Return which samples are measured, or None if all are."""
    measured = np.array(flags)
    if measured.dtype != bool or measured.shape != (size,) or not measured.any():
        raise InputError(
            f"measured must be True or False for each of the {size} samples, and True for some."
        )
    measured.setflags(write=False)
    return None if measured.all() else measured


@dataclass(frozen=True, eq=False, init=False)
class Record(TimeSeries):
    """The samples of one test. A record is frozen, and its arrays are read-only.

    Parameters
    ----------
    time : array_like
        The time of each sample [s]. It must increase.
    current : array_like
        The current [A]. Discharge is positive.
    voltage : array_like, optional
        The measured voltage [V]. Without it, a record is only a load to simulate.
    hold : {"backward", "forward", "linear"}
        The current between two samples: the later sample's, as cyclers log it, the earlier
        sample's, or a line, as in ``pybamm.Interpolant``.
    name : str
        The name in messages and figures.
    notes : tuple of Notice or str
        The repairs that were made while reading the file.
    rows : int, optional
        The number of data rows before those repairs. The default is the number of samples.
    temperature : float or array_like, optional
        The cell's temperature [K].
    ambient : float or array_like, optional
        The temperature around the cell [K].
    measured : array_like of bool, optional
        False at the samples that were made up to bridge a gap. No fit or RMSE uses those.
    initial_branch : {"charge", "discharge"}, optional
        What the cell did last before the record, which sets its hysteresis. By default a full
        cell was charged, an empty one was discharged, and any other lies midway.
    is_curve : bool
        Whether the samples are interpolated between the points of a data sheet's curve.

    Attributes
    ----------
    time, current, voltage, hold, name, notes, rows, temperature, ambient, measured, initial_branch
        As above. ``temperature`` has a value for each sample, and ``measured`` is None if all
        samples are measured.
    is_curve
        As above.
    charge : numpy.ndarray
        The charge drawn since the first sample [C].

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> record = cvm.Record([0, 10, 20], [0, 2, 2], [4.1, 4.0, 3.99], name="pulse")
    >>> record
    <Record 'pulse': 3 samples over 20 s, 0 to 2 A, 3.990 to 4.100 V>
    >>> record.charge.tolist()
    [0.0, 20.0, 40.0]
    """

    time: Array
    current: Array
    voltage: Array | None
    hold: Hold
    name: str
    notes: tuple[Notice, ...]
    rows: int
    temperature: Array | None = None
    ambient: float | Array | None = None
    measured: npt.NDArray[np.bool_] | None = None
    initial_branch: Branch | None = None
    is_curve: bool = False

    def __init__(
        self,
        time: npt.ArrayLike,
        current: npt.ArrayLike,
        voltage: npt.ArrayLike | None = None,
        hold: Hold = "backward",
        *,
        name: str = "record",
        notes: tuple[str, ...] = (),
        rows: int | None = None,
        temperature: npt.ArrayLike | None = None,
        ambient: npt.ArrayLike | None = None,
        measured: npt.ArrayLike | None = None,
        initial_branch: Branch | None = None,
        is_curve: bool = False,
    ) -> None:
        require_choice("hold", hold, HOLDS)
        if initial_branch is not None:
            require_choice("initial_branch", initial_branch, BRANCHES)
        time, current = _checked_column("time", time), _checked_column("current", current)
        volts = None if voltage is None else _checked_column("voltage", voltage)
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
        if temperature is not None:
            temperature = _checked_kelvin("temperature", temperature, time.size)
        vars(self).update(
            time=time,
            current=current,
            voltage=volts,
            hold=hold,
            name=name,
            notes=tuple(as_notice(text, "user-note") for text in notes),
            rows=rows or time.size,
            temperature=temperature,
            ambient=None if ambient is None else _checked_ambient(ambient, time.size),
            measured=None if measured is None else _checked_flags(measured, time.size),
            initial_branch=initial_branch,
            is_curve=bool(is_curve),
        )

    @classmethod
    def from_dataframe(
        cls, frame: Any, *, name: str = "data frame", **options: Unpack[ReadOptions]
    ) -> Record:
        """Read a data frame by the rules that `read_record` applies to a file.

        Parameters
        ----------
        frame : pandas.DataFrame or polars.DataFrame
            The samples, under a cycler's column names.
        name : str
            The name in messages and figures.
        **options
            Any keyword of `read_record`.

        Returns
        -------
        Record
            The samples in SI units, with discharge positive.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"t (s)": [0, 1], "I (mA)": [0, -500], "U (V)": [4.1, 4.0]})
        >>> cvm.Record.from_dataframe(frame).current.tolist()
        [0.0, 0.5]
        """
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

    def plot(self) -> Figure:
        """Plot the current, the voltage and the temperature against time.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each of those columns that the record has.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> len(cvm.Record([0, 10], [0, 2], [4.1, 4.0]).plot().axes)
        2
        """
        from pybamm_cvm.report.record_figure import record_figure

        return record_figure(self)

    @cached_property
    def charge(self) -> Array:
        """The charge drawn since the first sample [C]."""
        mean = self._closing_current[1:]
        if self.hold == "linear":
            mean = (mean + self.current[:-1]) / 2
        return frozen(np.append(0.0, np.cumsum(mean * np.diff(self.time))))

    @cached_property
    def _closing_current(self) -> Array:
        """The current just before each sample [A]. It is 0 before the first, unless linear."""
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
    """Return a record's voltage [V], or raise an error that says what needs it."""
    if record.voltage is None:
        raise InputError(f"{record.name} has no voltage, which {purpose} needs.")
    return record.voltage


def counted_soc(record: Record, initial_soc: float, capacity_Ah: float) -> Array:
    """Return the SoC at each sample, by counting charge."""
    return initial_soc - record.charge / (3600 * capacity_Ah)


def summary(record: Record) -> dict[str, float | None]:
    """Return the figures that the command ``inspect`` shows."""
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


def repairs(record: Record) -> list[Notice]:
    """The record's notes after its name, but for the one that only lists the columns."""
    return [about(record.name, each) for each in record.notes if each.code != "columns-read"]


def with_notes(record: Record, name: str, notes: tuple[Notice, ...], rows: int) -> Record:
    """Return the same samples with a name and notes, without copying or checking them again."""
    copy = object.__new__(Record)
    vars(copy).update(vars(record), name=name, notes=notes, rows=rows)
    return copy


def head(record: Record, samples: int) -> Record:
    """Return the first ``samples`` of a record."""
    return part(record, slice(samples))


def part(record: Record, samples: slice | npt.NDArray[np.bool_]) -> Record:
    columns: dict[str, Any] = {}
    for field in ("time", "current", "voltage", "temperature", "ambient", "measured"):
        values = getattr(record, field)
        columns[field] = values[samples] if np.ndim(values) else values
    return Record(
        **columns, hold=record.hold, name=record.name, initial_branch=record.initial_branch
    )


def corners(record: Record, ramp_share: float) -> tuple[Array, Array]:
    """Return the fewest times [s] and currents [A] whose joining lines follow the record's load.

    Time starts at zero, and a jump becomes a ramp over ``ramp_share`` of its interval.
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
