"""The words of scene text: read as Radiance's `fgetword` does, and written so that they survive.

xform loses the quotes of some words, and older versions of Radiance split them differently. So
its programs get no quotes from us: a control character stands in for each letter that would need
them, and is changed back in the finished octree.
"""

import re

# A quote may open and close anywhere in a word.
WORD = r"""(?:[^\s"']++|"[^"]*+"|'[^']*+')++"""
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")

# With no ! in its text, Radiance's parser can run nothing, however it splits words.
_SPECIAL, _STAND_INS = "!\"' ", "\x1f\x02\x03\x04"
_HASH, _EMPTY = "\x05", "\x06"  # for a word that would begin a comment, and one with no letter
_RESERVED = _STAND_INS + _HASH + _EMPTY
# A stand-in from the file itself must not turn into a ! that nobody was asked about.
_MASK = str.maketrans(_SPECIAL + _RESERVED, _STAND_INS + "?" * len(_RESERVED))
_UNMASK = str.maketrans(_STAND_INS + _HASH, _SPECIAL + "#", _EMPTY)
_TO_MASK = _SPECIAL.strip() + _RESERVED
_WORD_TO_MASK = re.compile(rf"(?<!\S)(?=[^\s{_TO_MASK}]*+\S){WORD}", re.ASCII)


def unquoted(word: str) -> str:
    return _QUOTED.sub(lambda match: match[1] or match[2] or "", word)


def masked(word: str) -> str:
    word = re.sub(r"[\t-\r]", " ", word)  # rtrace ends each name that it prints with a tab
    return re.sub("^#", _HASH, word.translate(_MASK)) or _EMPTY


def masked_words(text: str) -> str:
    """Mask each word that needs it, in a text that has no comments."""
    if not any(letter in text for letter in _TO_MASK):
        return text
    return _WORD_TO_MASK.sub(lambda word: masked(unquoted(word[0])), text)


def has_masks(text: bytes) -> bool:
    return any(letter in text for letter in _RESERVED.encode())


def unmasked(text: str) -> str:
    return text.translate(_UNMASK)
