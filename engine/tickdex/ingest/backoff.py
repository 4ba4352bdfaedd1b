"""How long to wait before trying again."""

FIRST_S = 0.1


def backoff_s(failures: int, longest_s: float, luck: float = 1.0) -> float:
    """Doubles up to `longest_s`. `luck`, from 0 to 1, spreads the clients that lost one server together."""
    return min(longest_s, FIRST_S * 2.0 ** min(failures, 30)) * (1 + luck) / 2
