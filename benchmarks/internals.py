"""All that the benchmarks need from below the public interface."""

from dataclasses import replace
from functools import partial

from pybamm_cvm._progress import silent
from pybamm_cvm.ageing.fade.forecast import age_at_loss, carried_forward
from pybamm_cvm.ageing.fade.job import fit_table
from pybamm_cvm.ageing.settings import HealthSettings
from pybamm_cvm.campaign.errors import cut_off_of, lowest_voltage
from pybamm_cvm.campaign.health import run_health
from pybamm_cvm.campaign.toml_file import read_campaign
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.engine.spm_kernel import VoltageTerms, voltages
from pybamm_cvm.export.circuit.fitting import fit_tables
from pybamm_cvm.fitting.circuit_fit import circuit_voltage
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.unknowns import initial_unknowns, start_from
from pybamm_cvm.readers.ageing_table import read_ageing_table


def circuit_voltages(fit, traces):
    """Of the circuit that was fitted to the same records as ``fit``."""
    return [circuit_voltage(fit._circuit, trace) for trace in traces]


def _at_its_temperature(trace):
    return schedule_of(trace.cell, replace(trace.record, temperature=trace.temperature))


def table_voltages(cell, pairs, traces):
    """Of the exported circuit tables: as they are, and as PyBaMM's Thevenin model holds them."""
    tables = fit_tables(cell, pairs)
    return [
        [each.voltage(_at_its_temperature(t), t.initial_soc) for t in traces]
        for each in (tables, tables.as_thevenin())
    ]


def floor(trace):
    """A function that evaluates the spm voltage at surface values that are already known."""
    terms = VoltageTerms.of(replace(trace.cell, full=None))
    return partial(voltages, terms, trace.current, trace.surface_n, trace.surface_p)


def cell_at_priors(start):
    """The full cell at which a fit from this starting cell begins."""
    unknowns = initial_unknowns(start_from(start, FitSettings()), [], (), {}, {})
    return unknowns.cell_at(unknowns.prior.means)


def health_without(barred, path, start):
    """`fit_health`, which may not try the electrodes of one parameter set."""
    others = tuple(name for name in HealthSettings().other_sets if name != barred)
    campaign = read_campaign(path).overridden(start, threads=1)
    return run_health(campaign, silent, HealthSettings(other_sets=others))


def fade_trials(path):
    """The check-ups that `fit_fade` leaves out in turn, with both laws' predictions."""
    return fit_table(read_ageing_table(path)).unseen


def age_from_series(ages, capacity_ratios, wanted):
    """`Health.age_at`, for capacities that were measured and not fitted."""
    return age_at_loss(*carried_forward(ages, capacity_ratios), 1 - wanted, "")


def cut_offs(result):
    """The charge at the cut-off, of each validation record on which it has a deviation."""
    lowest = min(map(lowest_voltage, (*result.fit.traces, *result.validation)))
    found = (cut_off_of(trace, lowest) for trace in result.validation)
    return [each for each in found if each and each.model_std_Ah]
