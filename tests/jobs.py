from maxent_core.base.options import build
from maxent_core.cli.arguments import COMMANDS, parse


def checked_options(arguments):
    """Parse and check a command line as the command would, without running it."""
    command, given = parse(arguments)
    for kind in COMMANDS[command].options:
        build(kind, given)
    return given
