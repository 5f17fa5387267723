"""The `tapestry` command. Each module in `commands/` has `add_arguments` and `run`.

They import numba and OpenGL only inside `run`, so that `--help` and usage errors are instant.
"""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from tapestry.cli.inputs.radiance_flags import split_flags

_COMMANDS = ("walk", "render", "replay", "bake", "export", "repair", "doctor")
_INTERRUPTED = 130  # what a shell reports for Ctrl-C


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later flag shares it.
        super().__init__(allow_abbrev=False, **settings)
        # Before Python 3.13, argparse takes -1e3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self.get_default("rtrace") is None:
            return super().parse_known_args(args, namespace)
        try:
            ours, view_flags, rtrace = split_flags(args or [], self._takes_value)
        except ValueError as error:
            self.exit(1, f"tapestry: {error}\n")
        options, unknown = super().parse_known_args(ours, namespace)
        options.view_flags, options.rtrace = view_flags, rtrace
        return options, unknown

    def _takes_value(self, flag: str) -> bool | None:
        action = self._option_string_actions.get(flag)
        return None if action is None else action.nargs != 0

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print("tapestry", version("tapestry-mesh"))
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tapestry", description="Walk through slow renderers.")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in _COMMANDS:
        module = import_module(f"tapestry.cli.commands.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = build_parser()
    options = parser.parse_args(arguments)
    if "run" not in options:
        parser.print_help()
        return 0
    from tapestry.cli.progress import say

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: say(f"warning: {message}")
        try:
            status = int(options.run(options))
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            say("interrupted")
            return _INTERRUPTED
        except BrokenPipeError:
            # The reader has gone, as `head` does. Python would complain again on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except MemoryError:
            say("out of memory; try a smaller --size, or fewer rays or samples")
        except (ValueError, OSError, ImportError) as error:
            say(str(error))
        return 1
