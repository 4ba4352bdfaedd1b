"""What a user can say about files that cannot speak for themselves. The CLI imports this, so it stays light."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from tickdex.errors import TickdexError

# Every table but `last_trades`, which only the closer writes.
Kind: TypeAlias = Literal[
    "prices",
    "fx",
    "rates",
    "instruments",
    "composition",
    "weights",
    "actions",
    "withholding",
    "disruptions",
    "universe",
]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions:
    """In a folder, names give the kinds, and `symbol` and `column` concern only its prices."""

    symbol: str | None = None
    kind: Kind | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    column: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for option, choices in (("kind", Kind), ("date_order", DateOrder), ("decimal", DecimalMark)):
            if getattr(self, option) not in (None, *get_args(choices)):
                raise TickdexError(
                    f"--{option.replace('_', '-')} must be one of {', '.join(get_args(choices))}"
                )
        if self.symbol is not None and not self.symbol.isprintable():
            raise TickdexError("--symbol must be one line of printable characters")
