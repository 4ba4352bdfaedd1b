"""The errors that a user can cause. Each message is one line that names the cause and the remedy."""


class TickdexError(Exception):
    """Something is wrong with the input, the settings or the request."""


class MissingDataError(TickdexError):
    """An input is absent and no fallback covers it. Loading it is the remedy."""


class UnavailableError(TickdexError):
    """Redis or the database cannot be reached. Trying again may succeed."""
