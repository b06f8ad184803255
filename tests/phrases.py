"""Every text that the report's code passes to `say`."""

import ast
import re

from helpers import ROOT

REPORT = ROOT / "stochpop/report"


def said():
    for path in sorted(REPORT.glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_said = isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "say"
            if is_said and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value
    for path in sorted(REPORT.glob("templates/*.html")):
        yield from re.findall(r'\bsay\("([^"]+)"', path.read_text(encoding="utf-8"))
