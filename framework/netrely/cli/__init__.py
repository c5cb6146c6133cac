"""The command line."""

import sys

from netrely.cli.streams import prepare_streams, tell
from netrely.support.errors import InputError, NetrelyError

BAD_INPUT, FAILURE, INTERRUPTED = 2, 1, 130


def main() -> None:
    """Run `netrely`, and turn each kind of error into a message and an exit status."""
    prepare_streams()
    try:
        from netrely.cli.commands import app

        app(prog_name="netrely")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except NetrelyError as error:
        tell(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILURE)
