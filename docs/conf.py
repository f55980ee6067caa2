"""Settings of Sphinx, which `make docs` runs."""

import subprocess
import sys

from dafee.common.release import RELEASE
from dafee.workbench.cli import app

project, release, copyright = "dafee", RELEASE, "The dafee maintainers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinxcontrib.mermaid"]
html_theme, html_title = "furo", f"dafee {RELEASE}"

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["mermaid"]
myst_heading_anchors = 3
mermaid_height = "auto"
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 300, True
nb_execution_in_temp = True

autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints_format = "short"
default_role = "literal"
maximum_signature_line_length = 80
python_use_unqualified_type_names = True


def commands() -> str:
    """A section for each command, with what its --help prints."""
    names = [[command.name] for command in app.registered_commands]
    for group in app.registered_groups:
        inner = group.typer_instance.registered_commands
        names += [[group.name, command.name or command.callback.__name__] for command in inner]
    sections = []
    for words in ([], *names):
        call = [sys.executable, "-m", "dafee.workbench.cli", *words, "--help"]
        text = subprocess.check_output(call, text=True)
        sections.append(f"## {' '.join(['dafee', *words])}\n\n```text\n{text}```\n")
    return "\n".join(sections)


def setup(sphinx):
    def add_commands(_, page, source):
        if page == "commands":
            source[0] += "\n" + commands()

    sphinx.connect("source-read", add_commands)
