"""Keeps keys and passwords out of what an adapter says."""

import os
from urllib.parse import quote

from tickdex.errors import TickdexError


def secret_in(variable: str) -> str:
    """The value of an environment variable, which must not be blank."""
    if not (value := os.environ.get(variable, "")).strip():
        raise TickdexError(f"the environment variable {variable} is not set; set it and restart")
    return value


class Secrets:
    def __init__(self) -> None:
        self._hidden: set[str] = set()

    def hide(self, secret: str) -> None:
        if secret:
            self._hidden |= {secret, quote(secret, safe="")}

    def redacted(self, text: str) -> str:
        for secret in sorted(self._hidden, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def line(self, text: str, longest: int) -> str:
        """A vendor's words may be anything, so they are cut to one printable line."""
        return "".join(each if each.isprintable() else " " for each in self.redacted(text)[:longest])
