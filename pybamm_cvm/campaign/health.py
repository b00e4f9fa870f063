"""Fit a campaign's fresh records together with its check-ups."""

from collections import defaultdict
from dataclasses import replace

from pybamm_cvm._errors import InputError, naming_keys
from pybamm_cvm._files import PathLike
from pybamm_cvm._notices import note
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.ageing.fit import fit_checkups
from pybamm_cvm.ageing.result import Health
from pybamm_cvm.ageing.settings import DEFAULTS, HealthSettings
from pybamm_cvm.campaign.loading import load_campaign, with_voltage_limits
from pybamm_cvm.campaign.plan import Campaign
from pybamm_cvm.campaign.toml_file import read_campaign

_NO_CHECKUPS = (
    "The campaign has no check-ups. Add each test of the aged cell as [[checkup]], and under it "
    'age = 300 and file = "...". The fresh cell\'s records stay under [[fit]].'
)
_NO_FRESH_CELL = (
    "The campaign has no record of the fresh cell, against which the losses are counted. Move the "
    "earliest check-up under [[fit]], without its age."
)
_ALWAYS_FULL = note(
    "health-uses-full-model",
    'A health fit always uses the full model, so model = "spm" was passed over.',
)


def run_health(
    campaign: Campaign, progress: Progress, settings: HealthSettings = DEFAULTS
) -> Health:
    """Read, check and fit a campaign's check-ups. No validation record or spectrum is read."""
    if not campaign.faults and not (campaign.checkup and campaign.fit):
        raise InputError(_NO_FRESH_CELL if campaign.checkup else _NO_CHECKUPS)
    # A check-up must pass the same checks as any record that is fitted.
    entries = (*campaign.fit, *campaign.checkup)
    as_one = replace(campaign, fit=entries, validate=(), checkup=(), criteria={}, spectrum=())
    loaded = load_campaign(as_one.overridden(model="full"), progress)
    by_age = defaultdict(list)
    for entry, record in zip(entries, loaded.records, strict=True):
        by_age[entry.age].append((record, entry.initial_soc))
    fresh = by_age.pop(None)
    checkups = {age: tests for age, tests in by_age.items() if age is not None}
    with naming_keys(campaign.names_keys):
        cell = with_voltage_limits(loaded.cell, campaign)
        health = fit_checkups(cell, fresh, checkups, campaign.settings, progress, settings)
    notes = [_ALWAYS_FULL] * (campaign.settings.get("model") == "spm")
    return replace(health, notes=(*loaded.notes, *notes, *health.notes))


def fit_health(
    path: PathLike,
    *,
    cell: PathLike | None = None,
    capacity_Ah: float | None = None,
    negative_potential: PathLike | None = None,
    positive_potential: PathLike | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Health:
    """Find a cell's lost lithium, lost material and resistance at each of its check-ups.

    The campaign's ``[[fit]]`` records are of the fresh cell, and each ``[[checkup]]`` has an
    ``age``. All are fitted together, so no half-cell curves are needed. Nothing is written. A
    keyword that is not None overrides the file's key of the same name.

    Parameters
    ----------
    path : str or path
        The campaign's TOML file.
    cell : str or path, optional
        The starting cell: the name of a PyBaMM parameter set, a cell.json or a BPX file.
    capacity_Ah : float, optional
        The fresh cell's charge between 0 and 100 % SoC [Ah].
    negative_potential, positive_potential : str or path, optional
        A CSV of that electrode's half-cell curve, if you have one.
    threads, progress : optional
        As in `calibrate`.

    Returns
    -------
    Health
        The fresh ``cell``, the ``checkups``, ``notes`` and ``warnings``.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import numpy as np, pathlib, tempfile
    >>> fresh = cvm.load_cell("Chen2020")
    >>> text = 'cell = "Chen2020"\\n[[fit]]\\nfile = "0.csv"\\ninitial_soc = 1\\n'
    >>> text += '[[checkup]]\\nage = 500\\nfile = "500.csv"\\ninitial_soc = 1'
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for age, cell in {0: fresh, 500: fresh.aged(lli=0.1, lam_n=0.05)}.items():
    ...         time = np.linspace(0, 3600 * 0.99 * cell.capacity_Ah / 0.25, 500)
    ...         trace = cvm.simulate(cell, cvm.Record(time, np.full(500, 0.25)), initial_soc=1)
    ...         generated = cvm.Record(time, trace.record.current, trace.voltage, ambient=298.15)
    ...         generated.to_dataframe().to_csv(f"{folder}/{age}.csv", index=False)
    ...     _ = (path := pathlib.Path(folder, "campaign.toml")).write_text(text)
    ...     (checkup,) = cvm.fit_health(path).checkups
    >>> round(checkup.lli.value, 2), checkup.resistance_ratio.verdict
    (0.1, 'not determined by this data')
    """
    keywords = {k: value for k, value in locals().items() if k not in ("path", "progress")}
    return run_health(read_campaign(path).overridden(**keywords), progress)
