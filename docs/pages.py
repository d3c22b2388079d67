"""Run the examples of a page, in order, in the current folder.

`python` blocks share a namespace. An epilatent command is each line of an `sh` block, and each one
after `$ ` in a `console` block. A block that follows `<!-- not run: REASON -->` is left out.
"""

import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

from epilatent.cli import run

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?P<skip><!-- not run: .+ -->\n)?```(?P<kind>python|sh|console)\n(?P<code>(?s:.*?))```"
)


def command(line, shorter=None):
    """What it prints. ``shorter`` amends its words, and then it need not converge."""
    line, _, target = line.replace("\\\n", "").partition(" > ")
    program, *words = shlex.split(line, comments=True)
    with redirect_stdout(io.StringIO()) as printed:
        status = run(shorter(words) if shorter else words) if program == "epilatent" else None
    if status not in ((0, 3) if shorter else (0,)):
        raise RuntimeError(f"'{line}' ended with {status}")
    if target:
        Path(target.split()[0]).write_text(printed.getvalue())
    return "" if target else printed.getvalue()


def rerun(text, shorter=None):
    """The page, with what its `console` blocks print now."""
    names = {}

    def block(found):
        skip, kind, code = found.groups()
        if skip:
            return found[0]
        if kind == "python":
            exec(code, names)
            return found[0]
        prompt = r"\$ " * (kind == "console")
        lines = re.findall(rf"^{prompt}((?:.*\\\n)*.+)", code, re.MULTILINE)
        shown = "".join(f"$ {line}\n{command(line, shorter)}" for line in lines)
        return f"```console\n{shown}```" if prompt else found[0]

    return BLOCK.sub(block, text)
