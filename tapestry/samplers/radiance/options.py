"""rtrace's rendering options: presets, option files, and the checks that rtrace leaves out."""

import math
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tapestry.files.errors import quoted, refusal
from tapestry.files.reading import read_text
from tapestry.files.typed import may_group_thousands, parted, typed_number

# No preset jitters shadow rays (-dj) or plays Russian roulette (-lr below 1): Tapestry draws a
# sample over many pixels, so its noise would be a blotch. -lw also caps the rays of a hemisphere,
# and so has to stay below 1 / -ad.
_COLUMNS = ("direct", "low", "medium", "high")
_TABLE = {
    "-ab": ("0", "1", "2", "4"),
    "-aa": ("0.25", "0.25", "0.2", "0.1"),
    "-ar": ("32", "32", "64", "128"),
    "-ad": ("256", "256", "512", "1024"),
    "-as": ("64", "64", "128", "512"),
    "-dj": ("0", "0", "0", "0"),
    "-ds": ("0.3", "0.3", "0.2", "0.1"),
    "-dt": ("0.05", "0.05", "0.03", "0.01"),
    "-dc": ("0.5", "0.5", "0.75", "0.9"),
    "-dr": ("1", "1", "2", "3"),
    "-ss": ("1", "1", "1", "1"),
    "-st": ("0.15", "0.15", "0.1", "0.02"),
    "-lr": ("6", "6", "8", "12"),
    "-lw": ("0.002", "0.002", "0.0005", "0.0001"),
}
PRESETS: dict[str, tuple[str, ...]] = {
    quality: tuple(word for flag, values in _TABLE.items() for word in (flag, values[column]))
    for column, quality in enumerate(_COLUMNS)
}


@dataclass(frozen=True)
class _Numbers:
    count: int = 1
    least: float = 0
    most: float = math.inf
    whole: bool = False


_LARGEST_INT = 2**31 - 1
_NUMERIC = {
    **dict.fromkeys(
        ("-ab", "-ad", "-ar", "-as", "-aw", "-dp", "-dr"), _Numbers(most=_LARGEST_INT, whole=True)
    ),
    **dict.fromkeys(("-aa", "-am", "-ds", "-ms", "-ss"), _Numbers()),
    **dict.fromkeys(("-dc", "-dj", "-dt", "-lw", "-st"), _Numbers(most=1)),
    **dict.fromkeys(("-av", "-me"), _Numbers(3)),
    "-ma": _Numbers(3, most=1),
    "-mg": _Numbers(least=-1, most=1),
    "-lr": _Numbers(least=-_LARGEST_INT, most=_LARGEST_INT, whole=True),
}
_SWITCHES = {"-i": False, "-u": True, "-w": True, "-bv": True, "-dv": True}  # with their defaults
_SWITCH = re.compile(f"({'|'.join(_SWITCHES)})(?:([+1yYtT])|([-0nNfF]))?")
_NAMING = {"-af": 1, "-ae": 1, "-ai": 1, "-aE": 1, "-aI": 1, "-ap": 2}
FILE_OPTIONS = ("-aE", "-aI", "-ap")  # their first argument is a file that rtrace reads
# rpict's size, aspect, sampling, jitter and blur of pixels, and the time between its reports.
_FOR_PIXELS = ("-x", "-y", "-pa", "-ps", "-pt", "-pj", "-pm", "-pd", "-t")
_STANDARD_RGB = "-pRGB"  # rpict -defaults prints it
_REFUSED = {
    r"-(o.*|f[afdc]{1,2}|h.?|ld.?|t[eiEI]|e)": "Tapestry sets rtrace's input and output",
    r"-(n|PP?)": "Tapestry starts the processes; set --workers or processes=",
    r"-I.?": "rays start at the eye, not at sensors; -i gives the illuminance on what they hit",
    r"-(c[sow].?|p(XYZ|[YSMc])?)": "Tapestry takes Radiance's standard RGB only",
    r"-v.*": "it belongs to the view, which the camera sets",
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# A name may hold a # or begin with //, so a comment can touch only a number.
_WORD = re.compile(r"""#.*|//(?!\S*/).*|"([^"]*)"|'([^']*)'|(-?[\d.,]+(?=#)|[^\s#]\S*)""")
_TYPESET_DASH = re.compile("^[\u2010-\u2014\u2212]")
_CASE_MATTERS = re.compile("-(I|[aA][EI])")  # -i, -ae and -ai are other options
_BEFORE_NAMES = (*_NAMING, "-vf")
_PROGRAMS = ("rtrace", "rpict", "rvu", "rview")


class _Placed(str):
    """A word from an option file, which a refusal can point to."""

    path: Path
    line: int


@dataclass
class Options:
    """Checked options. Where one is repeated, the later has replaced the earlier."""

    numbers: dict[str, tuple[float, ...]] = field(default_factory=dict)
    switches: dict[str, bool] = field(default_factory=lambda: dict(_SWITCHES))
    lists: list[tuple[str, ...]] = field(default_factory=list)  # these add up, as in -ae a -ae b
    ambient_file: Path | None = None
    left_out: list[str] = field(default_factory=list)

    def number(self, flag: str) -> float:
        return self.numbers[flag][0]

    def without_ambient_light(self) -> "Options":
        numbers = self.numbers | {"-ab": (0,), "-av": (0, 0, 0), "-aw": (0,)}
        return Options(numbers, self.switches)  # the lists, photon maps too, are all about it

    def words(self, without: Iterable[str] = ()) -> list[str]:
        """Return all but the ambient file, in one spelling and one order."""
        groups = [
            (flag, *(f"{value:.12g}" for value in values))
            for flag, values in sorted(self.numbers.items())
        ]
        groups += [
            (flag + ("" if on else "-"),)
            for flag, on in self.switches.items()
            if on != _SWITCHES[flag] and flag not in without
        ]
        return [word for group in groups + self.lists for word in group]


def arity(flag: str) -> int | None:
    """Return how many arguments a rendering option takes, or None if `flag` is not one."""
    if flag in _NUMERIC:
        return _NUMERIC[flag].count
    if flag in _FOR_PIXELS:
        return 1
    return 0 if _SWITCH.fullmatch(flag) or flag == _STANDARD_RGB else _NAMING.get(flag)


def split(line: str) -> list[str]:
    """Return the words before any comment. Quotes group, and a backslash is an ordinary letter."""
    words = [match[match.lastindex] for match in _WORD.finditer(line) if match.lastindex]
    return [_TYPESET_DASH.sub("-", word) for word in words if word != "\\"]


def expand(words: Iterable[str]) -> list[str]:
    """Replace each `@file` by the words in that file, which may name further files."""
    return list(_expanded(words, ()))


def _expanded(words: Iterable[str], inside: tuple[Path, ...]) -> Iterator[str]:
    previous = ""
    for word in words:
        if word.startswith("@") and previous not in _BEFORE_NAMES:
            if word == "@":
                raise ValueError("@ must be followed by the name of an option file, with no space")
            path = Path(word[1:])
            if inside and not path.exists():
                path = inside[-1].parent / path
            if any(path.resolve() == outer.resolve() for outer in inside):
                raise refusal(path, "this option file includes itself")
            yield from _expanded(_file_words(path), (*inside, path))
        else:
            yield word
        previous = word


def _file_words(path: Path) -> list[str]:
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [(number, words) for number, line in numbered if (words := split(line))]
    first = next((at for at, (_, words) in enumerate(lines) if not _is_title(words)), None)
    if first is None and lines:
        raise refusal(path, "there are no options in this file")
    found: list[str] = []
    for number, words in lines[first:]:
        for word in words:
            is_name = word.startswith("@") or (found and found[-1] in _BEFORE_NAMES)
            for part in map(_Placed, [word] if is_name else map(_respelled, parted(word))):
                part.path, part.line = path, number
                found.append(part)
    return found[1:] if found and found[0].lower() in _PROGRAMS else found


def _respelled(word: str) -> str:
    """A flag in its proper case, or a number with a decimal point. What is in doubt stays."""
    if typed_number(word) is not None and not may_group_thousands(word):
        return word.replace(",", ".")
    is_flag = arity(word.lower()) is not None or word.lower().startswith("-v")
    return word.lower() if is_flag and not _CASE_MATTERS.match(word) else word


def _is_title(words: list[str]) -> bool:
    lost_its_dash = bool(arity("-" + words[0])) and len(words) > 1 and _NUMBER.fullmatch(words[1])
    return not lost_its_dash and not any(re.match(r"-[A-Za-z]|[@$!]", word) for word in words)


def parse(options: str | Sequence[str], quality: str) -> Options:
    """Lay `options` over a preset. Raise ValueError, with its name, for one that is wrong."""
    if quality not in PRESETS:
        raise ValueError(f"quality must be one of {', '.join(PRESETS)}, not {quality!r}")
    if isinstance(options, str):
        options = [word for line in options.splitlines() for word in split(line)]
    given = (word if isinstance(word, str) else str(word) for word in options)  # keeps its place
    words, parsed = [*PRESETS[quality], *expand(given)], Options()
    while words:
        flag = words.pop(0)
        try:
            _take_option(flag, words, parsed)
        except ValueError as error:
            if isinstance(flag, _Placed):
                raise refusal(flag.path, str(error), flag.line) from None
            raise
    if parsed.number("-lr") <= 0 and parsed.number("-lw") == 0:
        raise ValueError("-lw must be above 0 unless -lr is, or rays would never end")
    return parsed


def _take_option(flag: str, words: list[str], parsed: Options) -> None:
    if switch := _SWITCH.fullmatch(flag):
        # A bare switch turns the default round, however often it is given.
        name, on, off = switch.groups()
        parsed.switches[name] = bool(on) if on or off else not _SWITCHES[name]
    elif flag in _NUMERIC:
        parsed.numbers[str(flag)] = _take_numbers(flag, _NUMERIC[flag], words)
    elif flag in _NAMING:
        _take_name(flag, words, parsed)
    elif flag in _FOR_PIXELS:
        _take_numbers(flag, _Numbers(least=-math.inf), words)
        parsed.left_out.append(str(flag))
    elif flag != _STANDARD_RGB:
        raise _unknown(flag)


def _take_numbers(flag: str, wanted: _Numbers, words: list[str]) -> tuple[float, ...]:
    given = [words.pop(0) for _ in words[: wanted.count]]
    values = tuple(float(word) if _NUMBER.fullmatch(word) else math.nan for word in given)
    if len(values) == wanted.count and all(
        wanted.least <= value <= min(wanted.most, 1e30) and (value.is_integer() or not wanted.whole)
        for value in values
    ):
        return values
    kind = "three numbers" if wanted.count == 3 else f"a {'whole ' * wanted.whole}number"
    if wanted.most == 1:
        kind += f" from {wanted.least} to 1"
    elif wanted.least == 0:
        kind += " of at least 0"
    found = f", not {quoted(' '.join(given))}" if given else ""
    raise ValueError(f"the option {flag} takes {kind}{found}")


def _take_name(flag: str, words: list[str], parsed: Options) -> None:
    if not words or not words[0] or "\0" in words[0] or arity(words[0]) is not None:
        raise ValueError(f"the option {flag} must be followed by a name")
    group = [flag, words.pop(0)]
    # A photon map has up to two bandwidths, or none if it is precomputed.
    while flag == "-ap" and len(group) < 4 and words and re.fullmatch("[0-9]+", words[0]):
        group.append(words.pop(0))
    if flag == "-af":
        parsed.ambient_file = Path(group[1]).absolute()
    else:
        parsed.lists.append(tuple(map(str, group)))


def _unknown(word: str) -> ValueError:
    shown = shlex.quote(word) if word.isprintable() and len(word) < 40 else quoted(word)
    for pattern, reason in _REFUSED.items():
        if re.fullmatch(pattern, word):
            return ValueError(f"the option {shown} cannot be used: {reason}")
    hint = "; variables are not expanded" if word.startswith("$") else ""
    if word in ("-AE", "-AI"):
        hint = f"; write {word.lower()} for one material, or -a{word[2]} for a file of them"
    return ValueError(f"{shown} is not one of rtrace's rendering options{hint}")
