"""The ``validate`` command: run a cell on a measured record."""

from typing import Annotated, Any

from typer import Option

from pybamm_cvm.cli import options as o
from pybamm_cvm.cli.output import Outcome, error_values, trace_values


def validate(
    file: o.File,
    *,
    cell: o.CellName = None,
    capacity: o.Capacity = None,
    initial_soc: o.InitialSoc = None,
    numerics: dict[str, Any],
    solver: Annotated[
        str, Option(help="exact (built in), cvodes or idas (CasADi), idaklu or diffsol (PyBaMM).")
    ] = "exact",
    out: o.OptionalOut = None,
    outcome: Outcome,
    reading: dict[str, Any],
) -> None:
    """Run a cell on a measured file, and show the voltage error."""
    record, model = outcome.read_record(file, reading), outcome.load_cell(cell, capacity)
    from pybamm_cvm.campaign import errors, job

    trace, _ = job.validate(model, record, initial_soc, solver=solver, **numerics)
    found, within = errors.errors_of(trace), errors.within_band_percent(trace)
    cut_off = errors.cut_off_of(trace, errors.lowest_voltage(trace))
    outcome.values = error_values(found, cut_off, within) | trace_values(trace)
    outcome.notes += trace.notes
    outcome.lines.append(f"RMSE {trace._rmse_text(2)} from SoC {trace.initial_soc:.4f}")
    outcome.lines.append(f"Peak error {found.peak_mV:.1f} mV, bias {found.bias_mV:+.1f} mV")
    if cut_off is not None and cut_off.error_percent is not None:
        outcome.lines.append(
            f"Charge down to {cut_off.voltage_V:.2f} V: {cut_off.error_percent:+.1f} % against "
            f"the measured {cut_off.measured_Ah:.4g} Ah"
        )
    if within is not None:
        outcome.lines.append(f"{within:.0f} % of the samples lie within the error band")
    if out is not None:
        from pybamm_cvm.report.series import series_files

        outcome.write(out, series_files("validation", trace))
