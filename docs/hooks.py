"""Two steps of the site's build: typesetting equations, and showing the docstrings' examples."""

import html
import re

from griffe import Extension
from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
DOCTEST = re.compile(r"^( *)>>> .*(?:\n\1.+)*", re.MULTILINE)
log = get_plugin_logger("equations")


def on_page_content(content, page, **_):
    """Turn TeX into MathML, so that the site needs no script or network to show it."""

    def typeset(match):
        tex = html.unescape(match[2])
        mathml = convert(tex, display="block" if match[1] == "div" else "inline")
        if unknown := re.findall(r">(\\[A-Za-z]+)<", mathml):
            log.warning(f"{page.file.src_uri}: unknown {unknown[0]} in {tex}")
        return f'<{match[1]} class="equation">{mathml}</{match[1]}>'

    return EQUATION.sub(typeset, content)


class Doctests(Extension):
    """Fences each example, whose >>> Markdown would take for a quotation."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = DOCTEST.sub(r"\1```pycon\n\g<0>\n\1```", obj.docstring.value)
