"""Tells a currency pair from a six-letter ticker."""


def is_pair(symbol: str) -> bool:
    """By the rule for data files, so that a close lands in the same table whichever way it comes."""
    # Settings import the feeds for every command, and this would bring polars with them.
    from tickdex.files.kinds import CURRENCIES

    return symbol[:3] in CURRENCIES and symbol[3:] in CURRENCIES
