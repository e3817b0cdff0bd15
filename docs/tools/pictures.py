"""Draw the pictures of the manual again, by running the code of their pages.

python docs/tools/pictures.py
"""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
PAGES = ("getting-started.md", "how-to/surge.md")
COLOURS = 64  # enough for a line plot, at a third of the size


def draw(page: Path) -> None:
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    with TemporaryDirectory() as folder, chdir(folder):
        exec(compile("\n".join(blocks), str(page), "exec"), {"__name__": "manual"})
        for path in Path(folder).glob("*.png"):
            with Image.open(path) as picture:
                reduced = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            reduced.save(DOCS / "pictures" / path.name, optimize=True)


if __name__ == "__main__":
    for name in PAGES:
        draw(DOCS / name)
