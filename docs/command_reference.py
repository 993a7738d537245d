"""A Sphinx directive that writes the reference of the command line from the program itself."""

import inspect
import itertools
import re

import typer.main
from sphinx.util.docutils import SphinxDirective

from musr_oqs_plugin.cli import app


def plain(text):
    """Escape what Markdown would take for markup."""
    return re.sub(r"([\\`*_|$<\[])", r"\\\1", " ".join(text.split()))


def row(parameter):
    if parameter.param_type_name == "argument":
        usage = parameter.metavar or parameter.name.upper()
    else:
        flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
        usage = flags if parameter.is_flag else f"{flags} {parameter.metavar}"
    shown = getattr(parameter, "show_default", False) and not getattr(parameter, "is_flag", False)
    default = f" Default: {parameter.default}." if shown and parameter.default is not None else ""
    return f"| `{usage}` | {plain((parameter.help or '') + default)} |"


def markdown():
    """Return a section for each command. A group of options that several share is listed once."""
    lines, listed = [], {}
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"## musr-oqs {name}", plain(inspect.cleandoc(command.help))]
        panels = {}
        for parameter in command.params:
            panels.setdefault(parameter.rich_help_panel or "", []).append(row(parameter))
        for panel, rows in panels.items():
            if panel and (first := listed.setdefault((panel, *rows), name)) != name:
                lines.append(f"It also takes the {panel} options of `{first}`.")
            else:
                head = [f"| {f'{panel} options' if panel else 'argument or option'} | meaning |"]
                lines.append("\n".join(itertools.chain(head, ["|---|---|"], rows)))
    return "\n\n".join(lines)


class CommandReference(SphinxDirective):
    def run(self):
        self.env.note_reread()
        return self.parse_text_to_nodes(markdown(), allow_section_headings=True)


def setup(sphinx):
    sphinx.add_directive("command-reference", CommandReference)
    return {"parallel_read_safe": True}
