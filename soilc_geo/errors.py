"""The exceptions that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class SoilcError(Exception):
    """A fault that the user can mend. The message names its place and the remedy."""


class InputError(SoilcError):
    """A fault in a data file or in the project's settings."""


class PluginError(SoilcError):
    """A plugin cannot be loaded, breaks its contract, or fails on every profile."""


class OutputError(SoilcError):
    """Results cannot be written to a folder, or read back from it."""


def suggest(name: str, known: Iterable[object]) -> str:
    """One sentence for a message: the known name nearest to a wrong one, or the choices."""
    names = {str(each).casefold(): str(each) for each in known}
    nearest = get_close_matches(name.casefold(), names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    if not names:
        return "There are none to choose from."
    shown = ", ".join(repr(each) for each in list(names.values())[:40])
    return f"The choices are {shown}{' and more' if len(names) > 40 else ''}."


def require(name: str, given: object, kinds: Any, wanted: str) -> None:
    """Refuse an argument of a public function that is none of these `kinds`."""
    if not isinstance(given, kinds):
        raise InputError(f"`{name}` must be {wanted}, not {given!r:.80}.")
