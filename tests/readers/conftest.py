import numpy as np
import pandas as pd
import pytest

from pybamm_cvm.readers.formats import detect


@pytest.fixture(scope="session")
def cycle():
    """Generates a 4 Ah cell's log from steps of (amperes, seconds[, time constant of a decay]).

    The charge is integrated exactly, so it holds however many rows are then taken out.
    """

    def cycle(*steps, every=4.0):
        parts, start, drawn = [], 0.0, 0.0
        for number, (amperes, seconds, *decay) in enumerate(steps):
            t = np.arange(every, seconds + every / 2, every)
            fading = np.exp(-t / decay[0]) if decay else np.ones(t.size)
            moved = amperes * (decay[0] * (1 - fading) if decay else t) / 3600
            part = {"t": start + t, "A": amperes * fading, "Ah": drawn + moved, "step": number}
            parts.append(pd.DataFrame(part))
            start, drawn = start + t[-1], drawn + moved[-1]
        log = pd.concat(parts, ignore_index=True)
        log["V"] = 3.9 - 0.2 * log.Ah - 0.03 * log.A
        log["C"] = 24 + 5 * log.t / start
        moved = log.Ah.diff().fillna(log.Ah.iloc[0])
        log["out"], log["into"] = moved.clip(lower=0), (-moved).clip(lower=0)
        return log

    return cycle


@pytest.fixture(scope="session")
def plain():
    """A log's three essential columns, with a charging current positive, and any more."""

    def plain(log, **more):
        columns = {"Time [s]": log.t, "Current [A]": -log.A, "Voltage [V]": log.V}
        return pd.DataFrame(columns | more)

    return plain


@pytest.fixture(scope="session")
def noted():
    """The values of a record's notes, by code."""
    return lambda record: {note.code: note.values for note in record.notes}


@pytest.fixture
def in_this_process(monkeypatch):
    """Read binary formats without a subprocess, which is quicker and shares patched limits."""
    monkeypatch.setattr(detect, "read_in_subprocess", lambda read, *arguments: read(*arguments))
