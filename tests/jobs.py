from maxent_core.cli.arguments import COMMANDS, parse
from maxent_core.option_fields import build


def checked_options(arguments):
    """Parse and check a command line as the command would, without running it."""
    command, given = parse(arguments)
    for kind in COMMANDS[command].options:
        build(kind, given)
    return given
