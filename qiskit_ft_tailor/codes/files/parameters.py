"""The n, k and d that a file states, and whether a code has them."""

import re
import warnings

from qiskit_ft_tailor.codes.distance import distance_up_to
from qiskit_ft_tailor.codes.files.content import Stated
from qiskit_ft_tailor.codes.stabilizer import StabilizerCode, operators_of

#: A title's distance is checked up to this many qubits, where that is quick.
_TITLE_QUBITS = 32


def read_parameters(tokens: list[str], where: str, is_title: bool) -> Stated | None:
    """What a line such as ``5,1,3``, ``[[5,1]]`` or ``n=5, k=1, d=3`` states, if it is one."""
    text = " ".join(tokens).lower()
    if match := re.fullmatch(r"n ?= ?(\d{1,9}) k ?= ?(\d{1,9})(?: d ?= ?(\d{1,9}))?", text):
        is_title = True
    elif is_title or len(tokens) == 3:
        match = re.fullmatch(r"([1-9]\d{0,8}) (\d{1,9})(?: (\d{1,9}))?", text)
    if not match:
        return None
    values = {key: int(value) for key, value in zip("nkd", match.groups(), strict=True) if value}
    is_possible = values["n"] == max(2, *values.values())
    return Stated(where, values, is_title) if is_possible else None


def has_size(code: StabilizerCode, stated: Stated) -> bool:
    return (stated.values.get("n", code.n), stated.values.get("k", code.k)) == (code.n, code.k)


def check_parameters(code: StabilizerCode, stated: Stated) -> None:
    """Refuse a code that is not as stated. Against a title, only warn."""
    found = {"n": code.n, "k": code.k}
    wrong = [key for key in found if stated.values.get(key, found[key]) != found[key]]
    key, given = (wrong[0], repr(code)) if wrong else ("d", _other_distance(code, stated))
    if given:
        text = f"{stated.where}: says {key} = {stated.values[key]}, but its checks give {given}."
        if not stated.is_title:
            raise ValueError(text)
        warnings.warn(text, stacklevel=3)


def _other_distance(code: StabilizerCode, stated: Stated) -> str | None:
    distance = stated.values.get("d")
    if distance is None or not code.k or (stated.is_title and code.n > _TITLE_QUBITS):
        return None
    try:
        found = distance_up_to(operators_of(code), distance + 1)
    except ValueError as error:
        warnings.warn(f"{stated.where}: d = {distance} is not confirmed. {error}", stacklevel=4)
        return None
    if found == distance:
        return None
    return f"distance {found}" if found < distance else "a greater distance"
