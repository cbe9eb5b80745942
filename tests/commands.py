"""Ways to run a command line, or only to check it."""

import io
import os
import shutil
import subprocess
from contextlib import redirect_stdout

from maxent_core import cli
from tests.conftest import unavailable


def parsed(arguments):
    """Return the command and the values that it was given."""
    from maxent_core.cli.arguments import parse
    from maxent_core.cli.commands import COMMANDS

    return parse(COMMANDS, arguments)


def checked_options(arguments):
    """Parse and check a command line as the command would, without running it."""
    from maxent_core.base.options import build
    from maxent_core.cli.commands import COMMANDS

    command, given = parsed(arguments)
    for kind in COMMANDS[command].options:
        build(kind, given)
    return given


def printed(*arguments, **options):
    """Run a command that must succeed, with keywords as its flags, and return what it prints."""
    flags = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        values = value if isinstance(value, tuple) else [value]
        flags += (
            [f"--{'' if value else 'no-'}{flag}"] if isinstance(value, bool) else [f"--{flag}={own}" for own in values]
        )
    with redirect_stdout(io.StringIO()) as out:
        assert cli.main([*map(str, arguments), *flags]) == 0
    return out.getvalue().removesuffix("\n")


def tool(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def unprivileged(*command, cwd):
    """Run a program that is bound by modes, as any owner is. Root is, once it is without its capabilities."""
    drop = [tool("setpriv"), "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    return subprocess.run([*drop, *command], cwd=cwd, capture_output=True, text=True)
