"""Radiance's primitives, as far as Tapestry looks into them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from tapestry.samplers.radiance.words import masked

# Most of a scene consists of these, and they name no files.
PLAIN_SURFACES = frozenset(
    ("polygon", "sphere", "bubble", "cone", "cup", "cylinder", "tube", "ring")
)
INCLUDING = ("instance", "mesh")  # their file holds further primitives

# Which string arguments are files, as of Radiance 6.0.
_FILE_ARGUMENTS = {
    kind: places
    for kinds, places in {
        "instance mesh specfile": (0,),
        "brightfunc specfunc plasfunc metfunc transfunc": (1,),
        "texfunc colorfunc mixfunc plastic2 metal2 trans2 ashik2": (3,),
        "brighttext colortext": (0, 1),
        "brightdata specdata specpict plasdata metdata transdata": (1, 2),
        "mixtext": (2, 3),
        "colorpict mixdata mixpict": (3, 4),
        "texdata colordata": (3, 4, 5, 6),
        "aBSDF": (0, 4),
        "BSDF": (1, 5),
        "prism1": (4,),
        "prism2": (8,),
        "BRTDfunc": (9,),
        "WGMDfunc": (12,),
    }.items()
    for kind in kinds.split()
}


@dataclass(frozen=True)
class Primitive:
    kind: str
    name: str
    strings: tuple[str, ...]
    reals: tuple[float, ...]

    def file_arguments(self) -> Iterator[tuple[int, str]]:
        """Yield the place and the name of each file among the strings."""
        places = _FILE_ARGUMENTS.get(self.kind, ())
        if self.kind.endswith("text") and places and len(self.strings) > places[1] + 1:
            places = places[:1]  # the text itself follows, and no file is read for it
        for place in places:
            if place < len(self.strings) and self.strings[place] != ".":
                yield place, self.strings[place]

    def respelled(self, change: Callable[[str], str]) -> "Primitive":
        return replace(self, name=change(self.name), strings=tuple(map(change, self.strings)))

    def text(self, modifier: str) -> str:
        """Return it as scene text, with its words masked."""
        head = " ".join(map(masked, (modifier, self.kind, self.name)))
        strings, reals = " ".join(map(masked, self.strings)), " ".join(map(repr, self.reals))
        if self.kind == "alias":
            return f"{head} {strings}\n"
        return f"{head}\n{len(self.strings)} {strings}\n0\n{len(self.reals)} {reals}\n"
