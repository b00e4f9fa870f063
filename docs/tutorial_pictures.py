"""Make the tutorial's pictures again: python docs/tutorial_pictures.py

It runs the tutorial's own commands in a temporary folder, and prints what they print.
"""

import base64
import io
import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent


def blocks(language: str) -> str:
    text = (DOCS / "tutorial.md").read_text()
    return "\n".join(re.findall(rf"(?s)```{language}\n(.*?)```", text))


def save(name: str, png: bytes) -> None:
    """Keep a picture small, with few colours."""
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(48, Image.Quantize.FASTOCTREE)
    picture.save(DOCS / f"tutorial-{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        (work / "main.c").write_text(blocks("c"))
        script = blocks("sh").replace("cd my-cell", "cd my-cell && cp ../main.c .")
        subprocess.run(["sh", "-e", "-c", script], cwd=work, check=True)
        page = (work / "my-cell" / "report.html").read_text()
        for name, record in (("pulses", "generated-5C-pulses"), ("drive", "generated-5C-drive")):
            found = re.search(rf"(?s)<summary>{record} .*?base64,([^\"]*)", page)
            save(name, base64.b64decode(found[1]))
        save("soc", next((work / "my-cell" / "filter").glob("*.png")).read_bytes())
