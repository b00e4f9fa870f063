"""Make the job pages' pictures again: python docs/pictures/make.py [FUNCTION...]

The pictures of measured cells are not here: benchmarks/run.py writes those.
"""

import base64
import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pybamm_cvm as cvm

HERE = Path(__file__).parent


def blocks(page: str, language: str) -> list[str]:
    return re.findall(rf"(?s)```{language}\n(.*?)```", (HERE.parent / "jobs" / page).read_text())


def save(name: str, png: bytes, colours: int = 48) -> None:
    """Keep a picture small, with few colours."""
    picture = (
        Image.open(io.BytesIO(png)).convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE)
    )
    palette = np.reshape(picture.getpalette(), (-1, 3))
    palette[palette.min(axis=1) > 240] = 255  # the mean with nearly white pixels is grey
    picture.putpalette(palette.ravel().tolist())
    picture.save(HERE / f"{name}.png", optimize=True)


def tutorial(work: Path) -> None:
    """Run the tutorial's own commands, and print what they print."""
    (work / "main.c").write_text(blocks("tutorial.md", "c")[0])
    script = "\n".join(blocks("tutorial.md", "sh"))
    script = script.replace("cd my-cell", "cd my-cell && cp ../main.c .")
    subprocess.run(["sh", "-e", "-c", script], cwd=work, check=True)
    page = (work / "my-cell" / "report.html").read_text()
    for name in ("pulses", "drive"):
        found = re.search(rf"(?s)<summary>generated-5C-{name} .*?base64,([^\"]*)", page)
        save(f"tutorial-{name}", base64.b64decode(found[1]))
    save("tutorial-soc", next((work / "my-cell" / "filter").glob("*.png")).read_bytes())


def experiment(work: Path) -> None:
    subprocess.run(["sh", "-e", "-c", blocks("experiments.md", "sh")[0]], cwd=work, check=True)
    save("experiment", (work / "pybamm-cvm-out" / "experiment.png").read_bytes())


def pack(work: Path) -> None:
    (work / "pack.toml").write_text(blocks("packs.md", "toml")[0])
    subprocess.run(["sh", "-e", "-c", blocks("packs.md", "sh")[0]], cwd=work, check=True)
    save("pack", (work / "pybamm-cvm-out" / "experiment.png").read_bytes(), colours=160)


def charge(work: Path) -> None:
    subprocess.run([sys.executable, "-c", blocks("charging.md", "python")[0]], cwd=work, check=True)
    save("charge", (work / "charge.png").read_bytes())


def choosing(work: Path) -> None:
    subprocess.run(["sh", "-e", "-c", blocks("choosing.md", "sh")[0]], cwd=work, check=True)
    found = re.findall(r"base64,([^\"]*)", (work / "pybamm-cvm-out/datasheet.html").read_text())
    files = [io.BytesIO(base64.b64decode(found[k])) for k in (0, 1, 2, 5)]
    parts = [np.array(Image.open(file).convert("RGB")) for file in files]
    whole = Image.fromarray(np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])]))
    whole.save(png := io.BytesIO(), "png")
    save("choosing", png.getvalue())


def schemes(work: Path) -> None:
    cell, time = cvm.load_cell("Lucero2024"), np.arange(0, 901.0)
    load = cvm.Record(time, np.where((time > 60) & (time <= 420), cell.capacity_Ah, 0))
    figure = Figure((7.5, 3.2), dpi=130, layout="constrained")
    axes = figure.subplots()
    for scheme, style in {
        "exact": "k",
        "fvm-hermite": "C0",
        "cvm": "C2",
        "cvm-matched": "C1--",
    }.items():
        voltage = cvm.simulate(cell, load, scheme, 6, initial_soc=0.7).voltage
        axes.plot(time / 60, voltage, style, lw=1.2, label=scheme)
    axes.set(xlabel="Time [min]", ylabel="Voltage [V]")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(work / "schemes.png")
    save("schemes", (work / "schemes.png").read_bytes())


if __name__ == "__main__":
    for make in (tutorial, experiment, pack, charge, choosing, schemes):
        if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                make(Path(folder))
