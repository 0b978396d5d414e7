"""Parse the command line, run the command, and print each error or warning as one line."""

import argparse
import difflib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._lib import BAD_INPUT, PhaseFunctionWarning, __version__
from . import _export, _fit, _grains, _help, _info, _lookup, _reproduce, _sample, _slab
from ._options import with_lists_joined
from ._results import check_destinations


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.search("required: (SOURCE|MATERIAL)", message):
            message = message.replace(", WAVELENGTH", "")  # argparse lists this optional one too.
            message += ". Write it directly after the command, before any option"
        self.exit(2, f"ttu2: error: {message} (see '{self.prog} --help')\n")

    def refuse(self, unknown: list[str]) -> NoReturn:
        """Report arguments that this command does not know, and suggest a similar option."""
        options = re.findall(r"--[\w-]+", self.format_help())
        close = difflib.get_close_matches(unknown[0].partition("=")[0], options, 1, cutoff=0.8)
        hint = f". Did you mean {close[0]}?" if close else ""
        self.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")


def _print_message(kind: str, message: object) -> None:
    print(f"ttu2: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Any, *args: Any, **kwargs: Any) -> None:
    _print_message("warning", message)


def run(argv: Sequence[str] | None) -> int:
    """Run one command, and return its exit status."""
    parser = _Parser(prog="ttu2", **_help.layout(_help.OVERVIEW, _help.FIRST_EXAMPLES))
    parser.add_argument("--version", action="version", version=f"astropy_ttu2 {__version__}")
    commands = parser.add_subparsers(
        title="commands", dest="command", required=True, metavar="COMMAND"
    )
    for module in (_lookup, _info, _fit, _sample, _export, _grains, _slab, _reproduce):
        module.add_commands(commands)
    words = with_lists_joined(sys.argv[1:] if argv is None else argv)
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        commands.choices[arguments.command].refuse(unknown)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PhaseFunctionWarning)
            warnings.showwarning = _show_warning
            check_destinations(arguments)
            arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # The next program in a pipe, such as head, has stopped reading.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (*BAD_INPUT, OSError, ImportError, MemoryError) as error:
        _print_message("error", error)
        return 1
    return 0
