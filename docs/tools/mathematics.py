"""Render LaTeX as MathML when the site is built, so that a browser needs no script for it."""

import html
import re

from latex2mathml.converter import convert

# As the Markdown extension Arithmatex marks a formula.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# latex2mathml passes on what it does not know, as an identifier.
_UNKNOWN = re.compile(r"<mi[^>]*>(\\[^<]+|&)</mi>")
_FUNCTION = re.compile(r"<m[io]>((?:arc)?(?:sin|cos|tan)h?|exp|ln|log)</m[io]>(?=<m[in]|<mfrac)")
_THIN_SPACE = '<mspace width="0.167em" />'


def with_mathml(page: str) -> str:
    """The HTML of a page, with its formulas rendered."""

    def rendered(formula: re.Match[str]) -> str:
        tag, latex = formula.groups()
        return f'<{tag} class="formula">{mathml(html.unescape(latex), displayed=tag == "div")}</{tag}>'

    return _FORMULA.sub(rendered, page)


def mathml(latex: str, *, displayed: bool) -> str:
    """Raises a ValueError for LaTeX that cannot be rendered."""
    # It knows `aligned` only by the name of the outer environment, which the repository's viewer does not take.
    known = latex.replace("{aligned}", "{align*}").replace("{gathered}", "{matrix}")
    try:
        rendered = convert(known, display="block" if displayed else "inline")
    except Exception as error:  # its errors have no common base
        raise ValueError(f"The formula {latex.strip()} cannot be read: {error!r}") from error
    if unknown := _UNKNOWN.search(rendered):
        raise ValueError(f"The formula {latex.strip()} has {unknown[1]}, which latex2mathml does not know there.")
    return _FUNCTION.sub(rf"<mi>\1</mi>{_THIN_SPACE}", rendered)
