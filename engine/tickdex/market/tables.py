"""The kinds of input data. Files are read into these shapes, and the record stores them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Table:
    """`key` names what is versioned as one: the rows of a later load replace all earlier rows of that key."""

    name: str
    key: tuple[str, ...]
    columns: Mapping[str, type]

    @property
    def date_column(self) -> str | None:
        return next((name for name, kind in self.columns.items() if kind is date), None)

    def frame(self, rows: "list[tuple[object, ...]] | None" = None) -> "pl.DataFrame":
        """Rows of all the columns, in order, as this table's frame."""
        import polars as pl

        return pl.DataFrame(rows or [], schema=dict(self.columns), orient="row")


TABLES: Mapping[str, Table] = {
    table.name: table
    for table in (
        Table(
            "prices",
            ("date", "symbol"),
            {"date": date, "symbol": str, "price": float, "volume": float, "open_interest": float},
        ),
        # The day's last trade, kept by the closer where it stood in for a missing close.
        Table("last_trades", ("date", "symbol"), {"date": date, "symbol": str, "price": float}),
        Table("fx", ("date", "pair"), {"date": date, "pair": str, "rate": float}),
        Table("rates", ("date", "name"), {"date": date, "name": str, "percent": float}),
        Table("instruments", ("symbol",), {"symbol": str, "currency": str, "country": str, "exchange": str}),
        Table("composition", ("date", "index"), {"date": date, "index": str, "symbol": str, "shares": float}),
        Table(
            "weights",
            ("date", "index", "component"),
            {"date": date, "index": str, "component": str, "weight": float},
        ),
        Table(
            "actions",
            ("ex_date", "symbol", "type"),
            {
                "ex_date": date,
                "symbol": str,
                "type": str,
                "amount": float,
                "currency": str,
                "ratio": float,
                "price": float,
                "other": str,
            },
        ),
        Table("withholding", ("country",), {"country": str, "percent": float}),
        Table("disruptions", ("date", "index"), {"date": date, "index": str, "reason": str}),
        Table(
            "universe",
            ("date",),
            {
                "date": date,
                "symbol": str,
                "country": str,
                "sector": str,
                "free_float_cap": float,
                "evic": float,
                "scope1": float,
                "scope2": float,
                "coal_reserves": float,
                "oil_gas_reserves": float,
                "green_share": float,
                "weapons": bool,
                "coal_mining_share": float,
            },
        ),
    )
}

# Frames by table name, with every column of the table, and nulls for blanks. A table may be absent.
Tables: TypeAlias = "Mapping[str, pl.DataFrame]"
