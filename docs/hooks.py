"""Steps of the site's build: the equations, and the models' signatures."""

import html
import inspect
import re

from griffe import Extension, Function, Parameter, ParameterKind, Parameters, dynamic_import
from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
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


class Signatures(Extension):
    """Supplies the ``__init__`` that ``@arguments`` writes, which the source does not show."""

    def on_class_members(self, *, cls, **_):
        if any(str(decorator.value) == "arguments" for decorator in cls.decorators):
            found = inspect.signature(dynamic_import(cls.path).__init__).parameters.values()
            parameters = [
                Parameter(
                    p.name,
                    kind=ParameterKind[p.kind.name.lower()],
                    default=None if p.default is p.empty else repr(p.default),
                )
                for p in found
            ]
            cls.set_member("__init__", Function("__init__", parameters=Parameters(*parameters)))
