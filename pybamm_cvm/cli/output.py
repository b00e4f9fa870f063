"""What a command reads, writes and prints. Progress and warnings go to standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pybamm_cvm as cvm
from pybamm_cvm._files import Contents, locate, require_file, write_files
from pybamm_cvm._notices import Notice, Notices, as_notice
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.campaign.plan import DEFAULT_CELL, default_cell_note

_MOST_LISTED = 5  # CSV files that are named one by one


def printable(text: str) -> str:
    """Escape control characters, so that a file's name or contents cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield silent
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda stage, share: bar.update(task, description=stage, completed=share, total=1.001)


class Outcome:
    """What a command will print: ``values`` as JSON or ``lines`` as text, and its ``notes``."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.values: dict[str, Any] = {}
        self.lines: list[str] = []
        self.notes = Notices()
        self.inputs: list[Path] = []  # which no output may overwrite
        self.exit_code = 0

    def read_record(self, path: Path, reading: dict[str, Any]) -> "cvm.Record":
        from pybamm_cvm.records.record import repairs

        self.inputs.append(require_file(path))
        record = cvm.read_record(self.inputs[-1], **reading)
        self.notes += repairs(record)
        return record

    def load_cell(
        self, name: str | None, capacity: float | None, soh: float | None = None
    ) -> "cvm.Cell":
        from pybamm_cvm.model.cell import origin_of

        if name is None:
            self.notes.append(default_cell_note())
            name = DEFAULT_CELL
        self.inputs.append(path := locate(name))
        cell = cvm.load_cell(name if path == Path(name) else path, capacity_Ah=capacity)
        self.notes += filter(None, [origin_of(cell).about])
        if soh is None:
            return cell
        if not (0 < soh <= 1 or 10 <= soh <= 100):
            raise cvm.InputError(f"--soh cannot be {soh:g}. Write 80 % as 0.8 or 80.")
        return cell.aged(capacity_ratio=soh / 100 if soh > 1 else soh)

    def write(self, folder: Path, contents: Contents) -> None:
        self.wrote(write_files(folder, contents, self.inputs))

    def wrote(self, paths: Iterable[Any]) -> None:
        self.lines += [""] * ("files" not in self.values)
        names = [str(path) for path in paths]
        self.values.setdefault("files", []).extend(names)
        if len(tables := [name for name in names if name.endswith(".csv")]) > _MOST_LISTED:
            names = [name for name in names if name not in tables]
            names.append(f"{tables[0]} and {len(tables) - 1} more CSV files")
        self.lines += [f"Wrote {name}" for name in names]


def _notice_of(warning: Warning | str) -> Notice:
    text = warning.args[0] if isinstance(warning, cvm.ResultWarning) else str(warning)
    return as_notice(text, "library-warning", "warning")


@contextmanager
def reporting(as_json: bool) -> Iterator[Outcome]:
    """Yield an `Outcome` for a command to fill, and print it when the command has finished."""
    with (
        warnings.catch_warnings(record=True) as caught,
        _progress_bar() as progress,
        redirect_stdout(sys.stderr),
    ):
        # PyBaMM says this of any step past a table's end. A cell's notes say it where it matters.
        warnings.filterwarnings("ignore", "While solving ElectrodeSOH model extrapolation")
        outcome = Outcome(progress)
        yield outcome
    warned = list(dict.fromkeys(_notice_of(each.message) for each in caught))
    notes = list(dict.fromkeys(outcome.notes))
    if as_json:
        said = (*(note for note in notes if note not in warned), *warned)
        notices = [{"code": each.code, "level": each.level, "text": each} for each in said]
        text = json.dumps(outcome.values | {"notes": notes, "warnings": warned, "notices": notices})
        # JSON has no NaN and no infinity.
        print(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2))
    else:
        lines = [*(f"Note: {note}" for note in notes), *outcome.lines]
        print(printable("\n".join(lines)), flush=True)
    for warning in warned:
        print(printable(f"Warning: {warning}"), file=sys.stderr)


def trace_values(trace: Any) -> dict[str, Any]:
    """The JSON of any run on a measured record."""
    return {
        "rmse_mV": trace.rmse_mV,
        "initial_soc": trace.initial_soc,
        "termination": trace.termination,
        "samples": len(trace.record),
        "samples_reached": trace.voltage.size,
        "trusted_until_s": trace.trusted_until,
    }


def error_values(errors: Any, cut_off: Any, within_band_percent: float | None) -> dict[str, Any]:
    """The JSON of the further figures by which a cell is judged on a record."""
    charge = cut_off and cut_off._asdict() | {"error_percent": cut_off.error_percent}
    return asdict(errors) | {"cut_off": charge, "within_band_percent": within_band_percent}


def table_text(frame: Any) -> str:
    return frame.to_string(index=False, float_format=lambda value: f"{value:.4g}", na_rep="-")


def recommendation_text(recommended: dict[str, Any] | None) -> str:
    if recommended is None:
        return "No scheme is within the tolerance."
    return (
        "Fewest nodes within {tolerance_mV:g} mV of the converged solution: {scheme} with "
        "{nodes} nodes ({error_mV:.2g} mV)."
    ).format(**recommended)
