"""Sets of up to three faults that together trip no check.

A fault is one integer: its error's class in the low ``shift`` bits, and the checks it trips above.
Only *minimal* silent sets are tried, those with no silent proper part. Weight is subadditive, so if
any silent set leaves an error heavier than its size, a minimal one does.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import combinations

MAX_FAULTS = 3


def harmful_sets(
    faults: Iterable[int], shift: int, allowed: Sequence[Container[int]]
) -> Iterator[tuple[int, ...]]:
    """The minimal silent sets of s faults whose error is not in ``allowed[s - 1]``, smallest first.

    The faults must be distinct.
    """
    groups: dict[int, list[int]] = {}
    for fault in faults:
        if (syndrome := fault >> shift) in groups:
            groups[syndrome].append(fault)
        else:
            groups[syndrome] = [fault]
    if not allowed:
        return
    for fault in groups.pop(0, ()):
        if fault not in allowed[0]:
            yield (fault,)
    if len(allowed) < 2:
        return
    light = allowed[1]
    for group in groups.values():
        if len(group) > 1:
            for a, b in combinations(group, 2):
                if a ^ b not in light:
                    yield a, b
    if len(allowed) < 3:
        return
    # Of three syndromes that cancel, exactly two have the highest check that any of them has.
    light = allowed[2]
    by_top: dict[int, list[int]] = {}
    for syndrome in groups:
        by_top.setdefault(syndrome.bit_length(), []).append(syndrome)
    for syndromes in by_top.values():
        for one, other in combinations(syndromes, 2):
            if one ^ other in groups:
                for c in groups[one ^ other]:
                    for a in groups[one]:
                        for b in groups[other]:
                            if a ^ b ^ c not in light:
                                yield a, b, c
