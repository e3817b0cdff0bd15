"""One HTML page that needs no other file, no network and no script."""

from __future__ import annotations

import base64
import os
from collections.abc import Mapping
from html import escape

from acausal.io.files import replacing

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2733; background: #fff; max-width: 64rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: .2rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #c9d3dc }
nav a { margin-right: 1rem; color: #17608f }
section { overflow-x: auto }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #e3e9ee; vertical-align: top }
th { background: #f1f5f8 }
pre { background: #f6f8fa; padding: .8rem; overflow-x: auto; font-size: 13px }
img { max-width: 100% }
summary { cursor: pointer; margin: .3rem 0 }
#failure pre, #structure pre { white-space: pre-wrap }
#failure pre { background: #fdeeee; border-left: 4px solid #b3261e }
"""


def image(content: bytes, kind: str, description: str) -> str:
    return (
        f'<p><img alt="{escape(description)}" src="data:image/{kind};base64,{base64.b64encode(content).decode()}"></p>'
    )


def write_page(path: str | os.PathLike[str], title: str, lead: str, sections: Mapping[str, str]) -> None:
    """`lead` and the sections are HTML. Empty sections are left out."""
    shown = [(name.lower().replace(" ", "-"), name, body) for name, body in sections.items() if body]
    links = " ".join(f'<a href="#{anchor}">{name}</a>' for anchor, name, _ in shown)
    body = "\n".join(f'<section id="{anchor}"><h2>{name}</h2>\n{body}</section>' for anchor, name, body in shown)
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>{lead}<nav>{links}</nav>\n{body}\n</body></html>\n"
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
