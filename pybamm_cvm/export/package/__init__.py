"""A small Python package that registers a cell with PyBaMM, and needs nothing of ours."""

import re
from importlib.metadata import distributions, entry_points
from pathlib import Path
from string import Template

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import Contents
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.conversion.cell_file import cell_json
from pybamm_cvm.conversion.to_pybamm import PYBAMM_MODELS
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.model.cell import Cell, origin_of

_GROUP = "pybamm_parameter_sets"


def _module_for(name: str | None) -> str:
    """The package's name. The set's name goes into source code, so only plain ones pass."""
    if name is None:
        raise InputError("--format package needs the set's name. Add one, such as --name My_Cell.")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(
            f"The name {name!r:.80} must be a letter followed by at most 63 letters, digits or "
            "underscores, such as My_Cell."
        )
    module = f"{name.lower()}_parameters"
    for taken in entry_points(group=_GROUP, name=name):
        if taken.module != module:  # an earlier export of this name is replaced by installing
            raise InputError(f"PyBaMM already has a set named {name}. Choose another --name.")
    # To pip, names are the same if they differ only in capitals or in the number of underscores.
    for project in distributions(name=module):
        if (sets := project.entry_points.select(group=_GROUP).names) != {name}:
            held = f", which holds the set {' and '.join(sorted(sets))}" if sets else ""
            raise InputError(
                f"Installing a set named {name} would remove the package {project.name}{held}, "
                "because pip takes the two for one. Choose another --name."
            )
    return module


def files_and_notes(cell: Cell, name: str | None = None) -> tuple[Contents, list[Notice]]:
    """Return the package's files by their paths, and a note on how to install it."""
    require_exportable(cell)
    module = _module_for(name)
    words = {"name": name, "module": module, "model": PYBAMM_MODELS[cell.model]}
    words |= {"options": repr(cell.pybamm_options), "credit": f" {origin_of(cell).credit}".rstrip()}

    def filled(template: str) -> str:
        text = (Path(__file__).parent / f"{template}.in").read_text(encoding="utf-8")
        return Template(text).substitute(words)

    files = {
        f"{module}/pyproject.toml": filled("pyproject.toml"),
        f"{module}/README.md": filled("README.md"),
        f"{module}/{module}/__init__.py": filled("module.py"),
        f"{module}/{module}/cell.json": cell_json(cell),
    }
    notice = note(
        "install-package",
        "Install the folder {module} with pip. PyBaMM then has the set {name}, and "
        "{module}.simulation() runs it in the right model. Before you share it, add a licence "
        "and the credit for your data.",
        module=module,
        name=name,
    )
    return files, [notice]
