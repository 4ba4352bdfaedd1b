"""The first format of the record."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_DATE, _TEXT, _NUMBER = sa.Date, sa.Text, sa.Double
_INPUTS: dict[str, dict[str, Any]] = {
    "prices": {"date": _DATE, "symbol": _TEXT, "price": _NUMBER, "volume": _NUMBER, "open_interest": _NUMBER},
    "last_trades": {"date": _DATE, "symbol": _TEXT, "price": _NUMBER},
    "fx": {"date": _DATE, "pair": _TEXT, "rate": _NUMBER},
    "rates": {"date": _DATE, "name": _TEXT, "percent": _NUMBER},
    "instruments": dict.fromkeys(("symbol", "currency", "country", "exchange"), _TEXT),
    "composition": {"date": _DATE, "index": _TEXT, "symbol": _TEXT, "shares": _NUMBER},
    "weights": {"date": _DATE, "index": _TEXT, "component": _TEXT, "weight": _NUMBER},
    "actions": {"ex_date": _DATE, "symbol": _TEXT, "type": _TEXT, "amount": _NUMBER, "currency": _TEXT}
    | {"ratio": _NUMBER, "price": _NUMBER, "other": _TEXT},
    "withholding": {"country": _TEXT, "percent": _NUMBER},
    "disruptions": {"date": _DATE, "index": _TEXT, "reason": _TEXT},
    "universe": {"date": _DATE, "symbol": _TEXT, "country": _TEXT, "sector": _TEXT}
    | dict.fromkeys(
        ("free_float_cap", "evic", "scope1", "scope2", "coal_reserves", "oil_gas_reserves"), _NUMBER
    )
    | {"green_share": _NUMBER, "weapons": sa.Boolean, "coal_mining_share": _NUMBER},
}


def _change() -> sa.Column[int]:
    return sa.Column("change_id", sa.Integer, sa.ForeignKey("changes.id"), nullable=False, index=True)


def _required(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def upgrade() -> None:
    op.create_table(
        "changes",
        _key("id", sa.Integer),
        *_required(at_us=sa.BigInteger, kind=_TEXT, actor=_TEXT, reason=_TEXT),
    )
    for table, columns in _INPUTS.items():
        own = [sa.Column(name, kind, index=place == 0) for place, (name, kind) in enumerate(columns.items())]
        op.create_table(table, _change(), *own, sa.Column("source", _TEXT), *_required(withdrawn=sa.Boolean))
    op.create_table(
        "definitions", _change(), sa.Column("effective", _DATE), *_required(index=_TEXT, body=_TEXT)
    )
    op.create_table("conventions", _change(), *_required(body=_TEXT))
    op.create_table("notices", _change(), *_required(index=_TEXT, kind=_TEXT, date=_DATE, text=_TEXT))
    op.create_table("doubts", _change(), *_required(index=_TEXT, date=_DATE))
    op.create_table(
        "closes",
        _key("index", _TEXT),
        _key("date", _DATE),
        _key("version", sa.Integer),
        _change(),
        *_required(inputs_id=sa.Integer, back_tested=sa.Boolean, working=_TEXT),
        sa.Column("level", _NUMBER),
        *(sa.Column(name, _TEXT) for name in ("published", "reason", "state")),
    )
    op.create_table("parts", _key("hash", _TEXT), *_required(content=sa.LargeBinary))
    op.create_table("outbox", _key("id", sa.Integer), _change(), *_required(index=_TEXT, message=_TEXT))
    op.create_index("ix_outbox_index_id", "outbox", ["index", "id"])
    op.create_table("deliveries", _key("index", _TEXT), *_required(outbox_id=sa.Integer))
    op.create_table("marks", _key("name", _TEXT), *_required(value=sa.BigInteger))
    op.create_table(
        "bars",
        _key("index", _TEXT),
        _key("minute_ms", sa.BigInteger),
        *_required(date=_DATE, open=_NUMBER, high=_NUMBER, low=_NUMBER, close=_NUMBER),
        *_required(first_ms=sa.BigInteger, last_ms=sa.BigInteger),
    )
    op.create_index("ix_bars_minute_ms", "bars", ["minute_ms"])
