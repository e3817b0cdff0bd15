"""Render LaTeX as MathML when the site is built, so that a browser needs no script for it."""

import html
import re

from latex2mathml.converter import convert

# As the Markdown extension Arithmatex marks a formula.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# latex2mathml passes on what it does not know, as an identifier.
_UNKNOWN = re.compile(r"<mi[^>]*>(\\[^<]+|&)</mi>")
# A browser spaces these differently from TeX: a function's name not at all, and the others like a plus sign.
_FUNCTION = re.compile(r"<mi>((?:arc)?(?:sin|cos|tan)h?|exp|ln|log)</mi>")
_LEAST_OR_GREATEST = re.compile(r"<mo>(min|max)</mo>")
_SLASH = re.compile(r"<mo>(?:/|&#x0002F;)</mo>")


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
    rendered = _FUNCTION.sub(r'<mo lspace="0.167em" rspace="0.167em">\1</mo>', rendered)
    rendered = _LEAST_OR_GREATEST.sub(r'<mo lspace="0.167em" rspace="0">\1</mo>', rendered)
    return _SLASH.sub('<mo lspace="0" rspace="0">/</mo>', rendered)
