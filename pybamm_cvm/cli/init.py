"""The ``init`` command: draft a campaign from a folder of cycler files."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm._files import check_writable, expand_home
from pybamm_cvm.campaign.plan import FILE_NAME
from pybamm_cvm.cli.output import Outcome

_ROW = "{:9} {:12} {:>11} {:>6}  {}"


def _refuse_to_overwrite(folder: Path) -> None:
    if os.path.lexists(folder / FILE_NAME):
        raise InputError(
            f"{folder / FILE_NAME} exists already, and init never overwrites a campaign. Fit it "
            f"with pybamm-cvm fit {shlex.quote(str(folder))}, or rename it first."
        )


def _summarise(outcome: Outcome, draft: Any) -> None:
    from pybamm_cvm.readers.selection import selected_name

    size = draft.capacity.value
    outcome.values = {"cell": draft.cell, "capacity_Ah": size, "records": []}
    outcome.lines += [
        f"Starting cell: {draft.cell}. {draft.cell_basis}",
        f"Capacity: {f'{size:g} Ah' if size else 'not known'}. {draft.capacity.basis}",
        "",
        _ROW.format("Used to", "Test", "Initial SoC", "°C", "File"),
    ]
    for each in draft.records:
        soc, celsius = each.initial_soc.value, each.ambient_C.value
        values = {"file": each.file, "role": each.role, "kind": each.kind}
        name = selected_name(each.file, each.part.selection if each.part else {})
        if each.current_A:
            values["current_A"] = each.current_A
            name += f", a curve at {each.current_A:g} A"
        if each.part:
            values |= each.part.selection | {"age": each.part.age}
            name += f", age {each.part.age:g}" * (each.role == "checkup")
        outcome.values["records"].append(values | {"initial_soc": soc, "ambient_C": celsius})
        texts = (
            "inferred" if soc is None else f"{soc:g}",
            "-" if celsius is None else f"{celsius:g}",
        )
        outcome.lines.append(_ROW.format(each.role, each.kind, *texts, name))
    outcome.values["spectra"] = [{"file": s.file, "count": len(s.spectra)} for s in draft.spectra]
    for found in draft.spectra:
        role, count = "fit" if found.is_ready else "needs soc", len(found.spectra)
        kind = f"{count} spectra" if count > 1 else "spectrum"
        outcome.lines.append(_ROW.format(role, kind, "", "", found.file))
    left_out = [{"file": file, "cause": cause} for file, cause in draft.left_out.items()]
    outcome.values |= {"unknown": draft.unknown, "left_out": left_out}
    for head, items in draft.remarks.items():
        outcome.lines += ["", head, *(f"- {item}" for item in items)]


def init(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="A folder with the cycler files of one cell.")
    ],
    *,
    cell: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="The starting cell.  [default: by the voltage]"),
    ] = None,
    capacity: Annotated[
        float | None, Option(metavar="AH", help="The capacity.  [default: from the records]")
    ] = None,
    outcome: Outcome,
) -> None:
    """Write FOLDER/campaign.toml from the cycler files there.

    The files are told apart by their content, and each guess says what it rests on.
    """
    if not os.path.isdir(folder := expand_home(folder)):  # noqa: PTH112
        raise InputError(f"{folder} is not a folder. Give the folder of the cycler files.")
    _refuse_to_overwrite(folder)
    check_writable(folder)
    if capacity is not None:
        require_positive("The capacity", capacity)
    from pybamm_cvm.campaign.draft.folder import draft_campaign, draft_toml

    draft = draft_campaign(folder, cell and str(expand_home(cell)), capacity, outcome.progress)
    _summarise(outcome, draft)
    _refuse_to_overwrite(folder)  # reading may have taken minutes
    outcome.write(folder, {FILE_NAME: draft_toml(draft)})
    outcome.lines.append(f"Check it, and then run: pybamm-cvm fit {shlex.quote(str(folder))}")
    if any(each.role == "checkup" for each in draft.records):
        outcome.lines.append(f"For the check-ups: pybamm-cvm health {shlex.quote(str(folder))}")
