"""What the names of files say about which holds Hx and which holds Hz."""

import re
from pathlib import Path

_PLAIN = re.compile(r"(?<![a-z])h?_?([xz])(?![a-z])|h([xz])(?![a-z])")
_WORD = r"(?:pcm|mat|matrix|(?:parity)?checks?|stabs?|stabili[sz]ers?|gens?|generators?)"
_LIKELY = re.compile(rf"(?<![a-z])(?:(?:[qgs]|{_WORD})([xz])|([xz]){_WORD})(?![a-z])")


def _role(pattern: re.Pattern[str], source: str) -> str | None:
    # The x of a size, as in 6x6, says nothing.
    stem = re.sub(r"(?<=\d)x(?=\d)", "_", Path(source).stem.lower())
    kinds = {"".join(groups) for groups in pattern.findall(stem)}
    return "h" + kinds.pop() if len(kinds) == 1 else None


def role_in_name(source: str) -> str | None:
    """``hx`` or ``hz``, for a name that is plain about it: ``shor_Hx.csv``, ``z_checks.txt``."""
    return _role(_PLAIN, source)


def likely_role(source: str) -> str | None:
    """The same for a name such as ``QX80.mtx`` or ``pcmZ.npy``, which could mean something else."""
    return _role(_LIKELY, source)


def roles_by_contrast(first: str, second: str) -> list[str | None]:
    """The roles of two files whose names differ, numbers aside, only by an x for a z.

    If the names are the same, their suffixes count, and then their folders.
    """
    paths = Path(first).absolute(), Path(second).absolute()
    for names in zip(*((p.stem, p.suffix, p.parent.name) for p in paths), strict=True):
        one, other = (re.sub(r"\d+", "0", name.lower()) for name in names)
        if len(one) == len(other):
            changes = {pair for pair in zip(one, other, strict=True) if pair[0] != pair[1]}
            if changes in ({("x", "z")}, {("z", "x")}):
                return ["h" + letter for letter in changes.pop()]
        if paths[0].stem != paths[1].stem:
            break
    return [None, None]
