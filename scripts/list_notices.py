"""Write docs/reference/notices.md from the source. Run it after adding or changing a notice."""

import ast
from collections import defaultdict
from pathlib import Path
from string import Formatter
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference" / "notices.md"
HEAD = """\
# Notices

<!-- Written by scripts/list_notices.py. -->

Each entry of a result's `.notes` and `.warnings` is a `cvm.Notice`. It is a `str`, with a `code`,
a `level` and the `values` that its sentence gives. A code keeps its meaning in every later
release. The wording may change, so a program should test the code.

```python
import pybamm_cvm as cvm

load = cvm.Record([0, 60, 120], [0, 5, 5], [3.9, 3.8, 3.78])
trace = cvm.simulate(cvm.load_cell("Chen2020"), load)
for notice in trace.notes:
    print(notice.level, notice.code, notice.values)
```

A *note* tells what was done or assumed. A *warning* says that the result may mislead, and is also
issued as a `cvm.ResultWarning` whose `args[0]` is the notice. A note becomes a warning where its
cause is large enough to mislead. With `--json`, every command lists both under `notices`, each
with its `code`, `level` and `text`.

Below, a name in braces is a key of `values`. A notice about one file or record begins with that
name, which is `values["subject"]`.

| Code | Level | What it says |
|---|---|---|
"""
_PASSED_ON = "Text that comes from elsewhere, as it is."


class Wording(NamedTuple):
    level: str
    template: str
    file: Path


def wordings():
    """Each code's wordings, from the functions and methods `note`, `warning` and `as_notice`."""
    found = defaultdict(list)
    for file in sorted(ROOT.glob("pybamm_cvm/*/**/*.py")):
        for call in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            function = getattr(call, "func", None)
            name = getattr(function, "id", None) or getattr(function, "attr", None)
            if name not in ("note", "warning", "as_notice"):
                continue
            given = call.args[1:] if name == "as_notice" else call.args
            if not all(isinstance(each, ast.Constant) for each in given):
                raise ValueError(f"{file}:{call.lineno}: write the code and the template out.")
            code, *rest = (each.value for each in given)
            level, text = ([*rest, "note"][0], _PASSED_ON) if name == "as_notice" else (name, *rest)
            found[code].append(Wording(level, text, file))
    return dict(sorted(found.items()))


def _cell_text(template):
    fields = Formatter().parse(template)
    text = "".join(words + (f"`{{{name}}}`" if name else "") for words, name, *_ in fields)
    return " ".join(text.replace("``", "` `").replace("|", "\\|").split())


def page():
    rows = []
    for code, each in wordings().items():
        levels = " or ".join(sorted({wording.level for wording in each}))
        texts = "<br>".join(sorted({_cell_text(wording.template) for wording in each}))
        rows.append(f"| `{code}` | {levels} | {texts} |\n")
    return HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
