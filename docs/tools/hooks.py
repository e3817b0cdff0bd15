"""MkDocs hooks: the notebooks as tutorials, links that also work in the repository, and mathematics.

With ACAUSAL_SKIP_NOTEBOOKS=1 no notebook is executed. Each then shows the last outputs of its code, or none.
"""

import logging
import os
import posixpath
import re
from pathlib import Path

from execution import NotebookError, executed
from mathematics import with_mathml
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from tutorials import page_of

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
NOTEBOOKS = ROOT / "notebooks"
CACHE = ROOT / ".cache" / "notebooks"
REFERENCE_BOOST = 2  # enough for the entry of Weir to come before the studies that speak of weirs

_CODE_OR_LINK = re.compile(
    r"(?s:^ *```.*?^ *```)|`[^`\n]*`|\[(?P<text>[^\[\]]*)\]\((?P<path>[^():#\s]+)(?P<anchor>#[^)]*)?\)", re.MULTILINE
)
_FROM_THE_WEB = re.compile(r'(?:\ssrc|<link\s[^>]*href)="((?:https?:)?//[^"]*)"')

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page for each notebook, with its pictures, and the files that a reader may download."""
    paths = sorted(NOTEBOOKS.glob("*.ipynb"))
    skip = os.environ.get("ACAUSAL_SKIP_NOTEBOOKS", "") not in ("", "0")
    log.info("Not executing the notebooks" if skip else "Executing the notebooks that are not in the cache")
    try:
        notebooks = executed(paths, CACHE, skip=skip)
    except NotebookError as error:
        raise PluginError(str(error)) from None
    for path, notebook in notebooks.items():
        markdown, pictures = page_of(notebook, path.stem)
        for name, content in {f"{path.stem}.md": markdown, **pictures}.items():
            files.append(File.generated(config, f"tutorials/{name}", content=content))
    for path in (*paths, *NOTEBOOKS.glob("*.inp")):
        files.append(File.generated(config, f"tutorials/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository. Lead each to the same thing on the site, or leave only its text."""
    uri = page.file.src_uri
    is_notebook = page.file.generated_by is not None
    folder = NOTEBOOKS if is_notebook else (DOCS / uri).parent

    def relinked(link: re.Match[str]) -> str:
        if not link["path"]:
            return link[0]
        target = (folder / link["path"]).resolve()
        if target.is_relative_to(NOTEBOOKS):
            name = target.relative_to(NOTEBOOKS).as_posix()
            on_site = "tutorials/" + name.replace(".ipynb", ".md").replace("README", "index")
        elif target.is_relative_to(DOCS) and not target.is_relative_to(DOCS / "tools"):
            on_site = target.relative_to(DOCS).as_posix()
        elif target.exists():
            return link["text"]
        else:
            log.warning(f"{uri} links to {link['path']}, which does not exist.")
            return link["text"]
        return f"[{link['text']}]({posixpath.relpath(on_site, posixpath.dirname(uri) or '.')}{link['anchor'] or ''})"

    return _CODE_OR_LINK.sub(relinked, markdown)


def on_page_content(html: str, page: Page, **_: object) -> str:
    """Render the formulas. Mark a page of the reference, for its style and so that a search lists it early."""
    try:
        html = with_mathml(html)
    except ValueError as error:
        log.warning(f"{page.file.src_uri}: {error}")
    if page.file.src_uri.startswith("reference/") and not page.is_index:
        page.meta["search"] = {"boost": REFERENCE_BOOST}
        return f'<div class="reference">{html}</div>'
    return html


def on_post_page(html: str, page: Page, **_: object) -> None:
    for address in _FROM_THE_WEB.findall(html):
        log.warning(f"{page.file.src_uri} loads {address}, but the site must work without a network.")
