"""The ``impedance`` command: a cell's spectra, as plots and a table."""

from itertools import product
from typing import Annotated, Any

from typer import Option

from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, table_text

_PER_DECADE = 10
_MOST_DECADES = 20


def _frequencies(lowest: float, highest: float) -> Any:
    """Both ends, and between them even steps that meet each decade."""
    import numpy as np

    require_positive("--min-frequency", lowest)
    require_positive("--max-frequency", highest)
    low, high = _PER_DECADE * np.log10([lowest, highest])
    if not 0 < high - low <= _PER_DECADE * _MOST_DECADES:
        raise InputError(
            f"The frequencies cannot run from {lowest:g} to {highest:g} Hz. Give a --max-frequency "
            f"above --min-frequency, and within {_MOST_DECADES} decades of it."
        )
    steps = np.arange(np.floor(low + 1e-6) + 1, np.ceil(high - 1e-6))
    return np.r_[highest, 10 ** (steps[::-1] / _PER_DECADE), lowest]


def impedance(
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    soh: o.Soh = None,
    soc: Annotated[
        list[float] | None, Option(metavar="X", help="An SoC, 0 to 1; repeat it.  [default: 0.5]")
    ] = None,
    temperature_c: Annotated[
        list[float] | None,
        Option(
            "--temperature-c",
            "--ambient-c",
            metavar="X",
            help="The cell's temperature in °C; repeat it.  [default: the cell's own]",
        ),
    ] = None,
    min_frequency: Annotated[float, Option(metavar="HZ", help="The lowest frequency.")] = 1e-3,
    max_frequency: Annotated[
        float | None,
        Option(metavar="HZ", help="The highest.  [default: that of the fitted spectra, or 1000]"),
    ] = None,
    out: o.Out = o.DEFAULT_OUT,
    outcome: Outcome,
) -> None:
    """Write a cell's impedance: a Nyquist plot, a Bode plot, its causes, and a CSV."""
    import numpy as np
    import pandas as pd

    import pybamm_cvm as cvm
    from pybamm_cvm.physics.constants import ZERO_CELSIUS
    from pybamm_cvm.report import impedance_figures as figures
    from pybamm_cvm.simulation.conditions import ambient_in_kelvin
    from pybamm_cvm.simulation.impedance import SETTLED_FREQUENCY, highest_frequency

    loaded = outcome.load_cell(cell, capacity, soh)
    outcome.notes += loaded.notes
    known = highest_frequency(loaded)
    usual = known if SETTLED_FREQUENCY < known < np.inf else 1e3
    hertz = _frequencies(min_frequency, usual if max_frequency is None else max_frequency)
    kelvins = [ambient_in_kelvin(each, "A temperature") for each in temperature_c or ()]
    causes, tables = {}, []
    for kelvin, share in product(kelvins or [loaded.temperature], soc or [0.5]):
        parts = cvm.impedance(loaded, hertz, share, kelvin, by_cause=True)
        celsius = round((kelvin if loaded.full else loaded.temperature) - ZERO_CELSIUS, 6)
        if (label := f"{100 * share:g} % SoC, {celsius:z.3g} °C") in causes:
            continue
        causes[label], ohms = parts, sum(parts.values())
        columns = {"soc": share, "temperature_C": celsius, "frequency_Hz": hertz}
        columns |= {"real_Ohm": ohms.real, "imag_Ohm": ohms.imag}
        columns |= {"modulus_Ohm": np.abs(ohms), "phase_deg": np.angle(ohms, deg=True)}
        by_cause = [
            pd.DataFrame(columns | {"real_Ohm": part.real, "imag_Ohm": part.imag, "cause": cause})
            for cause, part in parts.items()
        ]
        tables.append((pd.DataFrame(columns), pd.concat(by_cause)))
    whole, by_causes = (pd.concat(each) for each in zip(*tables, strict=True))
    by_causes = by_causes.drop(columns=["modulus_Ohm", "phase_deg"])
    outcome.values = {"impedance": whole.to_dict("records")}
    outcome.values["meaningful_below_Hz"] = known
    shown = np.isclose(np.log10(whole["frequency_Hz"]), np.log10(whole["frequency_Hz"]).round())
    outcome.lines.append(table_text(whole[shown] if shown.any() else whole))
    curves = {label: np.sum([*parts.values()], axis=0) for label, parts in causes.items()}
    first = next(iter(causes))
    files = {
        "nyquist.png": figures.nyquist_png(hertz, curves, known),
        "bode.png": figures.bode_png(hertz, curves, known),
        "impedance-causes.png": figures.causes_png(hertz, causes[first], first, known),
        "impedance.csv": whole.to_csv(index=False, float_format="%.8g"),
        "impedance-causes.csv": by_causes.to_csv(index=False, float_format="%.8g"),
    }
    outcome.write(out, files)
