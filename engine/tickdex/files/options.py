"""What a user can say about files that cannot speak for themselves. The CLI imports this, so it stays light."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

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
