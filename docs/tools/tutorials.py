"""Turn a notebook with its outputs into a page of Markdown and its pictures.

nbconvert's Markdown exporter would leave the outputs unmarked, where the site's style must tell them from the code.
"""

import re
from base64 import b64decode

from nbformat import NotebookNode

_COLOURS = re.compile(r"\x1b\[[\d;]*m")
# matplotlib's animation player loads the icons of its buttons from the web. The site's style has its own.
_WEB_STYLESHEET = re.compile(r'<link rel="stylesheet"\s+href="https://[^>]*>')
_PANDAS_STYLE = re.compile(r'<style scoped>.*?</style>| border="1" class="dataframe"', re.DOTALL)


def page_of(notebook: NotebookNode, name: str) -> tuple[str, dict[str, bytes]]:
    """The Markdown, and the pictures by their paths from it."""
    blocks = []
    pictures: dict[str, bytes] = {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
        elif cell.cell_type == "code":
            blocks.append("```python\n" + cell.source.removeprefix("%matplotlib inline\n") + "\n```")
            blocks += [_output(output, name, pictures) for output in cell.outputs]
    download = f'<a href="{name}.ipynb" download>Download this notebook</a> to run it yourself.'
    return "\n\n".join([*blocks, "---", download]) + "\n", pictures


def _output(output: NotebookNode, name: str, pictures: dict[str, bytes]) -> str:
    """Its richest form. A picture is added to `pictures`."""
    data = output.get("data", {})
    if "image/png" in data:
        path = f"{name}/{len(pictures) + 1}.png"
        pictures[path] = b64decode(data["image/png"])
        return f"![The plot that the code above draws]({path})"
    if "text/html" in data:
        html = _PANDAS_STYLE.sub("", _WEB_STYLESHEET.sub("", data["text/html"]))
        return f'<div class="output" data-search-exclude>{html}</div>'
    if "text/latex" in data:
        latex = data["text/latex"].strip().strip("$").removeprefix(r"\displaystyle").strip()
        return f"$$\n{latex}\n$$"
    text = _COLOURS.sub("", output.get("text") or data.get("text/plain", ""))
    if not text.strip():  # a progress line that was erased
        return ""
    return "```{.text .printed}\n" + text.strip("\n") + "\n```"
