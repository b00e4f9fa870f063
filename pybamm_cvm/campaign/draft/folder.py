"""Read a folder's cycler files, and write the text of a commented campaign for them."""

import os
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

from pybamm_cvm._errors import InputError, naming_keys
from pybamm_cvm._progress import Progress
from pybamm_cvm.campaign.draft.cell_guess import CellGuess
from pybamm_cvm.campaign.draft.curves import curve_keys
from pybamm_cvm.campaign.draft.families import skips_a_charge
from pybamm_cvm.campaign.draft.grouping import aged_records, group_by_cell, signature
from pybamm_cvm.campaign.draft.life_test import Found, find_checkups
from pybamm_cvm.campaign.draft.spectra import SpectrumFile, names_a_frequency, spectrum_files
from pybamm_cvm.campaign.draft.split import Test, split
from pybamm_cvm.campaign.draft.survey import Guess, Survey
from pybamm_cvm.campaign.loading import check_fittable
from pybamm_cvm.campaign.plan import DEFAULT_CELL, OUTPUT_CSV, OUTPUT_SPECTRA
from pybamm_cvm.campaign.toml_file import relative_path
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.conversion.sources import is_set
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.readers.reader import read_log
from pybamm_cvm.readers.selection import Log, select
from pybamm_cvm.records.record import Record

_HALF_CELL_V, _PACK_V = 1.0, 5.0  # a median voltage beyond these is not one full cell's
_FEWEST_SAMPLES = 20
_LEAST_SHARE = 0.002  # of the capacity; a record that moves less shows next to nothing
_LARGEST_RATIO = 100  # of the capacity to the highest current [h]
_MAJORITY = 0.75  # of the records; with fewer of one cell, the folder's cell is not clear
_OTHER_RESISTANCE = 1.4  # times that of like records; it hints at another temperature
_NOT_DATA = (".toml", ".md", ".pdf", ".png", ".jpg", ".html", ".docx", ".py", ".ipynb", ".m")


@dataclass(frozen=True)
class Drafted:
    """One record of the draft."""

    file: str
    role: str
    kind: str
    description: str
    initial_soc: Guess
    ambient_C: Guess
    part: Found | None = None  # of a life test
    current_A: float | None = None  # of a data sheet's curve


class _LifeTest(NamedTuple):
    file: str
    parts: dict[Survey, Found]  # its check-ups, in order


@dataclass
class Draft:
    """A campaign as `draft_campaign` guessed it."""

    cell: str
    cell_basis: str
    capacity: Guess
    voltages: tuple[float, float] | None  # the lowest and the highest in the records
    records: list[Drafted] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # the cause, by file
    unknown: list[str] = field(default_factory=list)  # what the files do not tell
    spectra: list[SpectrumFile] = field(default_factory=list)

    @property
    def remarks(self) -> dict[str, list[str]]:
        """What the user should know, under each heading that has any."""
        lists = {"The files do not tell:": self.unknown, "Left out:": _by_cause(self.left_out)}
        return {head: items for head, items in lists.items() if items}


def _files_in(folder: Path, left_out: dict[str, str]) -> Iterator[str]:
    """Yield the names of the files at any depth, but for hidden ones and our own outputs."""

    def closed(error: OSError) -> None:
        left_out[os.path.relpath(error.filename, folder)] = f"{error.strerror}."

    for root, folders, files in os.walk(folder, onerror=closed):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            is_ours = OUTPUT_CSV.fullmatch(name) and "report.html" in files
            is_ours = is_ours or OUTPUT_SPECTRA.get(name) in files
            if not (is_ours or name.startswith((".", "~$"))):
                yield Path(root, name).relative_to(folder).as_posix()


def _cause(error: InputError, file: object) -> str:
    """The message without the file's name, under which it is listed."""
    return str(error).removeprefix(f"{file}: ")


def _read(folder: Path, name: str, capacity_Ah: float | None) -> Log:
    """Read one file, or raise an error that says why it is of no use."""
    if name.encode(errors="replace").decode() != name:
        raise InputError("A campaign cannot hold this name, which is not UTF-8. Rename the file.")
    if name.lower().endswith(_NOT_DATA) or Path(name).stem.lower() in ("license", "readme"):
        raise InputError("Not a cycler file, by its name.")
    if name.lower().endswith(".json"):
        raise InputError("Not a cycler file. A BPX file or a cell.json can be the 'cell'.")
    try:
        record, labels = read_log(folder / name, **curve_keys(folder, name, capacity_Ah))
    except InputError as error:
        raise InputError(_cause(error, folder / name)) from None
    return Log(replace(record, name=name), labels)


def _survey(record: Record) -> Survey:
    """Raise an error that says why a record is of no use, if it is."""
    typical = np.median((survey := Survey(record)).voltage)
    if len(survey.record) < _FEWEST_SAMPLES:
        raise InputError(f"It has fewer than {_FEWEST_SAMPLES} samples.")
    if typical < _HALF_CELL_V:
        raise InputError(f"At about {typical:.2f} V, it looks like a half cell.")
    if typical > _PACK_V:
        raise InputError(f"At about {typical:.3g} V, it looks like a pack. List it with 'series'.")
    if survey.swing_Ah == 0:
        raise InputError("The cell rests throughout.")
    if skips_a_charge(survey):
        raise InputError(
            "It seems to hold several discharges without the charges between them. Give each "
            "discharge a file of its own."
        )
    return survey


def _life_test(log: Log, left_out: dict[str, str]) -> _LifeTest | None:
    parts = {}
    for found in find_checkups(log):
        record = select(log, found.selection)
        try:
            parts[_survey(record)] = found
        except InputError as error:
            left_out[record.name] = str(error)
    return _LifeTest(log.record.name, parts) if len(parts) > 1 else None


def _read_folder(
    folder: Path,
    names: list[str],
    capacity_Ah: float | None,
    left_out: dict[str, str],
    progress: Progress,
) -> tuple[list[Survey], _LifeTest | None]:
    surveys, life = list[Survey](), None
    for done, name in enumerate(sorted(names, key=lambda name: name.count("/"))):
        progress("Reading", done / len(names))
        try:
            if found := _life_test(log := _read(folder, name, capacity_Ah), left_out):
                if life:
                    raise InputError(
                        f"It is a second life test beside {life.file}. Give each cell a folder. If "
                        "it goes on from that file, add its check-ups as [[checkup]]."
                    )
                life = found
                continue
            survey = _survey(log.record)
            if first := next((other for other in surveys if survey.repeats(other)), None):
                raise InputError(f"It is the same test as {first.name}.")
            surveys.append(survey)
        except InputError as error:
            left_out[name] = str(error)
    return surveys, life


def _read_with_spectra(
    folder: Path, capacity_Ah: float | None, left_out: dict[str, str], progress: Progress
) -> tuple[list[Survey], _LifeTest | None, list[SpectrumFile]]:
    """Look for spectra first, as an instrument logs a time, a current and a voltage beside them."""
    names = list(_files_in(folder, left_out))
    tables = [name for name in names if not name.lower().endswith((*_NOT_DATA, ".json"))]
    hinted = [name for name in tables if names_a_frequency(folder / name)]
    spectra = spectrum_files(folder, hinted)
    others = [name for name in names if name not in spectra or spectra[name].has_other_rows]
    surveys, life = _read_folder(folder, others, capacity_Ah, left_out, progress)
    spectra |= spectrum_files(folder, [n for n in tables if n in left_out and n not in hinted])
    for name in spectra:
        left_out.pop(name, None)
    return surveys, life, [*spectra.values()]


def _by_cause(left_out: dict[str, str]) -> list[str]:
    """Return a line for each cause, with the files that it holds for."""
    names = defaultdict(list)
    for name, cause in left_out.items():
        names[cause].append(name)
    return [f"{', '.join(files)}: {cause}" for cause, files in names.items()]


def _require_some(surveys: list[Survey], folder: Path, left_out: dict[str, str]) -> None:
    if not surveys:
        head = f"{folder} has no cycler file that can be fitted."
        cure = "Try one with pybamm-cvm inspect, whose flags settle a file that is ambiguous."
        raise InputError(
            "\n- ".join([f"{head} {cure}" if left_out else head, *_by_cause(left_out)])
        )


def _of_one_cell(surveys: list[Survey], folder: Path, left_out: dict[str, str]) -> list[Survey]:
    """Keep the records of the folder's cell, or raise an error if the folder has no one cell."""
    most, *others = groups = group_by_cell(surveys)
    if len(most) < _MAJORITY * len(surveys):
        head = (
            f"The files in {folder} are not one cell's. By their charge and voltage they are of at "
            f"least {len(groups)} cells. Put each cell's files in a folder of their own."
        )
        lines = (f"{signature(group[0])}: {', '.join(s.name for s in group)}" for group in groups)
        raise InputError("\n- ".join([head, *lines]))
    for each in (survey for group in others for survey in group):
        left_out[each.name] = (
            f"It seems to be of another cell. It has {signature(each)}, but {most[0].name} has "
            f"{signature(most[0])}."
        )
    return [survey for survey in surveys if survey.name not in left_out]


def _suits(cell: Cell, survey: Survey) -> bool:
    """Tell whether a cell is of a size that can have given the record."""
    is_in_reach = survey.swing_Ah < cell.capacity_Ah < _LARGEST_RATIO * survey.peak_A
    return is_in_reach and survey.swing_Ah > _LEAST_SHARE * cell.capacity_Ah


def _description(test: Test, capacity_Ah: float) -> str:
    survey = test.survey
    rate = (
        survey.typical_A if test.kind in ("slow curve", "rate test") else survey.peak_A
    ) / capacity_Ah
    rate_text = f"C/{1 / rate:.0f}" if rate < 0.22 else f"{rate:.2g}C"
    load = {
        "pulse test": f"steps of up to {rate_text} between rests",
        "drive cycle": f"a changing current of up to {rate_text}",
    }.get(test.kind, f"a steady current of about {rate_text}")
    way, hours = "takes in" if survey.is_charge else "gives", np.ptp(survey.record.time) / 3600
    return f"A {test.kind}: {load}. It lasts {hours:.3g} h and {way} {survey.swing_Ah:.3g} Ah."


def _unknown_temperatures(tests: list[Test], cell: Cell) -> Iterator[str]:
    unknown = [test for test in tests if test.celsius is None]
    if unknown:
        yield (
            f"The temperature of {', '.join(test.survey.name for test in unknown)}. The fit takes "
            f"{cell.temperature - ZERO_CELSIUS:.0f} °C. Give each its ambient_C."
        )
    for kind in ("pulse test", "drive cycle", "rate test"):
        ohms = {t.survey.name: r for t in unknown if t.kind == kind and (r := t.survey.resistance)}
        if ohms and max(ohms.values()) > _OTHER_RESISTANCE * min(ohms.values()):
            low, *_, high = sorted(ohms, key=ohms.__getitem__)
            yield (
                f"Whether those are at one temperature. Probably not: {high} shows "
                f"{ohms[high] / ohms[low]:.1f} times the resistance of {low}."
            )
            return


def _add_records(draft: Draft, guess: CellGuess, cell: Cell, is_capacity_known: bool) -> None:
    size = cell.capacity_Ah
    guesses: dict[Test, tuple[Guess, Guess]] = {}
    for survey in guess.surveys:
        soc = guess.initial_soc(survey, size if is_capacity_known else None)
        try:
            if survey.swing_Ah < _LEAST_SHARE * size:
                raise InputError(f"It moves only {survey.swing_Ah:.2g} Ah.")
            check_fittable(cell, survey.record, soc.value)  # so that the campaign runs as written
        except InputError as error:
            draft.left_out[survey.name] = _cause(error, survey.name)
            continue
        ambient = survey.ambient(size)
        celsius = survey.celsius if ambient.value is None else ambient.value
        guesses[Test(survey, survey.kind(size), celsius)] = soc, ambient
    for test, (role, why) in sorted(split(list(guesses)).items(), key=lambda item: item[1][0]):
        text = f"{_description(test, size)} {why}".strip()
        amperes = test.survey.peak_A if test.survey.record.is_curve else None
        told = test.kind, text, *guesses[test]
        draft.records.append(Drafted(test.survey.name, role, *told, current_A=amperes))
    draft.unknown += _unknown_temperatures(list(guesses), cell)
    if inferred := [each.file for each in draft.records if each.initial_soc.value is None]:
        draft.unknown.append(
            f"The initial SoC of {', '.join(inferred)}. The fit infers it from the voltage, which "
            "is rough on a flat curve. Give initial_soc if you know it."
        )
    if all(each.role == "fit" for each in draft.records):
        draft.unknown.append(
            "How well the cell predicts, as no record can be spared. Add a drive cycle as a "
            "[[validate]]."
        )


def _add_checkups(draft: Draft, life: _LifeTest, guess: CellGuess, cell: Cell) -> None:
    """Add the check-ups that are not drafted as the fresh cell's already."""
    size, first = cell.capacity_Ah, next(iter(life.parts))
    for survey, found in life.parts.items():
        names = [each.file for each in draft.records]
        test = Test(survey, survey.kind(size), survey.celsius)
        if survey.name in names:
            text = f"{_description(test, size)} The life test's first check-up, as the fresh cell."
            place = names.index(survey.name)
            draft.records[place] = replace(
                draft.records[place], file=life.file, role="fit", description=text, part=found
            )
        elif survey not in guess.surveys:
            soc = guess.initial_soc(survey, size * survey.swing_Ah / first.swing_Ah)
            try:
                check_fittable(cell, survey.record, soc.value)
            except InputError as error:
                draft.left_out[survey.name] = _cause(error, survey.name)
                continue
            told = test.kind, _description(test, size), soc, survey.ambient(size)
            draft.records.append(Drafted(life.file, "checkup", *told, found))
    if first in guess.surveys and not _is_fresh(life):
        draft.unknown.append(
            f"The fresh cell. The first check-up in {life.file} is at the age "
            f"{life.parts[first].age:g}, so losses are counted from there."
        )


def _is_fresh(life: _LifeTest) -> bool:
    """Whether the first check-up came before the ageing."""
    first, second, *_ = life.parts.values()
    return first.age <= max(2, 0.2 * (second.age - first.age))


def _add_spectra(draft: Draft, spectra: list[SpectrumFile], cell: Cell) -> None:
    for each in spectra:
        try:
            each.check(cell)
        except InputError as error:
            draft.left_out[each.file] = _cause(error, each.file)
        else:
            draft.spectra.append(each)
            draft.unknown += each.unknown()


def _cell_name(source: str, folder: Path) -> str:
    is_file = not is_set(source) and os.path.isfile(source)  # noqa: PTH113
    return relative_path(Path(source), folder) if is_file else source


def _draft_without_records(
    folder: Path, cell: str | None, capacity_Ah: float | None
) -> tuple[Draft, Cell]:
    """Spectra show neither the chemistry nor the capacity."""
    with warnings.catch_warnings(action="ignore"):  # the fit will give those that matter
        start = load_cell(cell or DEFAULT_CELL, capacity_Ah=capacity_Ah)
    basis = "As given." if cell else "Spectra do not show the chemistry, so this is the default."
    size = Guess(capacity_Ah, "As given." if capacity_Ah else "Spectra do not show it.")
    draft = Draft(_cell_name(cell or DEFAULT_CELL, folder), basis, size, None)
    draft.unknown += [f"The starting cell. {basis}"] * (cell is None)
    if capacity_Ah is None:
        draft.unknown.append(
            f"The capacity. The fit takes the {start.capacity_Ah:.3g} Ah of {draft.cell}. Give "
            "capacity_Ah, or add a slow discharge."
        )
    return draft, start


@naming_keys()
def draft_campaign(
    folder: Path, cell: str | None, capacity_Ah: float | None, progress: Progress
) -> Draft:
    """Guess a campaign for the files in a folder. A given cell or capacity replaces its guess."""
    left_out: dict[str, str] = {}
    surveys, life, spectra = _read_with_spectra(folder, capacity_Ah, left_out, progress)
    if life and (_is_fresh(life) or not surveys):
        surveys.append(next(iter(life.parts)))
    if spectra and not surveys:
        draft, start = _draft_without_records(folder, cell, capacity_Ah)
        draft.left_out = left_out
        _add_spectra(draft, spectra, start)
        if draft.spectra:
            return draft
    _require_some(surveys, folder, left_out)
    surveys = _of_one_cell(surveys, folder, left_out)
    aged, doubts = aged_records(surveys)
    left_out |= aged
    guess = CellGuess([survey for survey in surveys if survey.name not in aged])
    source, basis, is_settled = guess.start if cell is None else (cell, "As given.", True)
    capacity = guess.capacity if capacity_Ah is None else Guess(capacity_Ah, "As given.")
    with warnings.catch_warnings(action="ignore"):  # the fit will give those that matter
        start = load_cell(source, capacity_Ah=capacity.value)
        if capacity.value is None and not all(_suits(start, each) for each in guess.surveys):
            size = max(max(each.swing_Ah, each.typical_A / 4) for each in guess.surveys)
            why = (
                f"{capacity.basis} The {start.capacity_Ah:.3g} Ah of {source} do not suit the "
                "records, so this is a stand-in of about their size."
            )
            capacity = Guess(float(f"{size:.3g}"), why)
            start = load_cell(source, capacity_Ah=capacity.value)
    lowest, highest = np.transpose([np.percentile(s.voltage, [0, 100]) for s in guess.surveys])
    name = _cell_name(source, folder)
    draft = Draft(name, basis, capacity, (lowest.min(), highest.max()), left_out=left_out)
    draft.unknown += doubts
    if not is_settled:
        draft.unknown.append(f"The starting cell. {basis}")
    is_known = capacity_Ah is not None or guess.is_capacity_measured
    if not is_known or (capacity_Ah is None and guess.capacity_doubts):
        default = f" The fit takes the {start.capacity_Ah:.3g} Ah of {source}."
        draft.unknown.append(
            f"The capacity. {capacity.basis}{default * (capacity.value is None)} Give capacity_Ah "
            "if you know it."
        )
    _add_records(draft, guess, start, is_known)
    _require_some([s for s in surveys if s.name not in left_out], folder, left_out)
    if life:
        _add_checkups(draft, life, guess, start)
    _add_spectra(draft, spectra, start)
    return draft


def _comment(text: str, indent: str = "") -> str:
    """Wrap any text as a comment. No character of a file's name can end the comment."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    lines = textwrap.wrap(
        text, 98, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(f"# {line}" for line in lines)


def _key(name: str, value: object, basis: str = "") -> str:
    if value is None:
        return _comment(f"No {name}: {basis}.")
    line = tomli_w.dumps({name: value}).strip()
    return f"{line:21} {_comment(basis)}".strip()


def draft_toml(draft: Draft) -> str:
    """Return the text of the campaign, in which each guess says what it rests on."""
    size, ends = draft.capacity, draft.voltages
    span = " The records go from {:.2f} to {:.2f} V.".format(*ends) if ends else ""
    parts = [
        "# Drafted by pybamm-cvm init from what the files hold. Check the guesses, and then run:\n"
        "#     pybamm-cvm fit campaign.toml\n"
        "# Each [[fit]] is fitted, and each [[validate]] is only predicted."
        + "\n# pybamm-cvm health campaign.toml finds the losses at each [[checkup]]."
        * any(each.role == "checkup" for each in draft.records),
        f"{_comment(draft.cell_basis)}\n{_key('cell', draft.cell)}",
        f"{_comment(size.basis)}\n"
        + (_key("capacity_Ah", size.value) if size.value else "# capacity_Ah ="),
        f"# Give the data sheet's limits, for a BMS.{span}\n# min_voltage =\n# max_voltage =",
        "# Its mass guides the heat capacity, and limits keep to its rated currents.\n"
        "# mass_g =\n# max_discharge_A =\n# max_charge_A =",
    ]
    if any(each.current_A for each in draft.records):
        parts.append("# Its typical DC resistance for 10 s, if it has one.\n# dc_resistance_mOhm =")
    for head, items in draft.remarks.items():
        parts.append("\n".join([f"# {head}", *(_comment(f"- {x}", "  ") for x in items)]))
    for each in draft.records:
        lines = [_comment(each.description), f"[[{each.role}]]"]
        lines.append(_key("file", f"./{each.file}" if each.file.startswith("~") else each.file))
        if each.current_A:
            lines.append(_key("current_A", each.current_A, "from the name alone: check it"))
        if each.part:
            lines += [f"{key} = {numbers}" for key, numbers in each.part.selection.items()]
            lines += [_key("age", each.part.age, each.part.basis)] * (each.role == "checkup")
        lines += [_key("initial_soc", *each.initial_soc), _key("ambient_C", *each.ambient_C)]
        parts.append("\n".join(lines))
    for found in draft.spectra:
        lines = ["[[spectrum]]", _key("file", "./" * found.file.startswith("~") + found.file)]
        lines = lines if found.is_ready else [f"# {line}" for line in lines]
        lines += ["# soc ="] * found.lacks("soc")
        lines += ["# temperature_C ="] * found.lacks("temperature")
        parts.append("\n".join([_comment(found.description), *lines]))
    return "\n\n".join(parts) + "\n"
