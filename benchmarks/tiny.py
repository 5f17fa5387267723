"""The flag `--tiny`, with which a benchmark runs each of its parts once, only to show that it can.

It is read at import, so that constants can depend on it, in spawned processes too.
"""

import argparse
import atexit
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TypeVar

TINY = "--tiny" in sys.argv
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

Value = TypeVar("Value")


def sized(full: Value, tiny: Value) -> Value:
    return tiny if TINY else full


def parse_options(parser: argparse.ArgumentParser, *tiny_words: object) -> argparse.Namespace:
    """With `--tiny`, these words come before those given, and `--out` is a temporary folder."""
    parser.add_argument("--tiny", action="store_true", help="only check that every part runs")
    if TINY and parser.get_default("out"):
        parser.set_defaults(out=Path(tempfile.mkdtemp()))
        atexit.register(shutil.rmtree, parser.get_default("out"))
    options = parser.parse_args([*map(str, sized((), tiny_words)), *sys.argv[1:]])
    if options.tiny != TINY:
        parser.error("write --tiny in full")
    return options
