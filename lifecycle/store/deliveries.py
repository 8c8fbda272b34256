"""The futures that are held close to delivery. They come from schema `report`."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa

from lifecycle.store.database import Database
from lifecycle.store.expressions import report_view


class Delivery(NamedTuple):
    trade_id: str
    symbol: str
    contract: str
    quantity: Decimal
    first_notice_date: date | None
    last_trade_date: date
    state: str  # near_delivery or expired

    @property
    def warning(self) -> str:
        held = f"{self.quantity:,} of {self.symbol} {self.contract}"
        if self.state == "expired":
            return (
                f"{self.trade_id} held {held} to its last trading day, {self.last_trade_date}, and "
                "closed at the last settlement price; delivery is not handled here"
            )
        notice = f"first notice day is {self.first_notice_date} and "
        return (
            f"{self.trade_id} holds {held}, whose {notice if self.first_notice_date else ''}last "
            f"trading day is {self.last_trade_date}; close it, or use `lifecycle trade roll`"
        )


def near(db: Database) -> list[Delivery]:
    futures = report_view("futures", *Delivery._fields)
    query = sa.select(futures).where(futures.c.state != "held")
    return db.records(Delivery, query.order_by(futures.c.last_trade_date, futures.c.trade_id))
