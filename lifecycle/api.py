"""The public Python API. Each method is the command of the same name, and commits or raises."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, Literal, ParamSpec, TypedDict, Unpack

from lifecycle.book import lock
from lifecycle.book.imported import Imported
from lifecycle.errors import LifecycleError, unknown
from lifecycle.intake.options import ReadOptions
from lifecycle.store.connection import connect, translated
from lifecycle.store.database import Database

if TYPE_CHECKING:
    from lifecycle.book.pruning import Pruned
    from lifecycle.book.quotes import Quote
    from lifecycle.book.rewinding import TakenBack
    from lifecycle.book.trade_events import Outcome, Request
    from lifecycle.engine.back_test import BackTest
    from lifecycle.engine.hedging import Hedge
    from lifecycle.engine.what_if import WhatIf
    from lifecycle.reports.reconciling import Reconciliation

__all__ = ["Book", "ReadOptions", "database_of", "open_book"]

File = str | PathLike[str]
Amount = Decimal | int | str
Kind = Literal["trades", "prices", "rates", "fx", "vols", "reference", "bank"]
Terms = ParamSpec("Terms")  # what one kind of trade event takes


class EventOptions(TypedDict, total=False):
    dry_run: bool
    if_version: int | None
    reopen: bool


@contextmanager
def open_book(
    url: str | None = None, *, home: File | None = None, actor: str | None = None
) -> Iterator["Book"]:
    """The book at a URL, or the embedded one under `home`; by default, as the commands find it."""
    with connect(url, Path(home) if home else None, actor) as db:
        yield Book(db)


@contextmanager
def database_of(book: "Book") -> Iterator[Database]:
    """Not public: how the project's own code gets behind a book."""
    with translated():
        yield book._db


def _amount(name: str, value: Amount) -> Decimal:
    from lifecycle.intake.numbers import parse_number

    try:
        return parse_number(str(value))
    except ValueError as error:
        raise LifecycleError(f"{name} {value!r}: {error}") from None


def _with_warnings(done: str, warnings: list[str]) -> str:
    return done + "".join(f"\nwarning: {warning}." for warning in warnings)


class Book:
    """Made by `open_book`. It holds one connection, so use it from one thread."""

    def __init__(self, db: Database) -> None:
        self._db = db

    @translated()
    def load(
        self,
        kind: Kind,
        *files: File,
        correct: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        day: date | None = None,
        options: ReadOptions | None = None,
        settled_to: date | None = None,
        withdraw: bool = False,
        reopen: bool = False,
    ) -> Imported:
        """`lifecycle import`. `day` is `--date`: of a change, or of market data with no dates."""
        paths, options = [Path(file) for file in files], options or ReadOptions()
        if settled_to and kind != "trades":
            raise LifecycleError("only trades can be settled to a date")
        if withdraw and (correct or kind in ("trades", "reference", "bank")):
            raise LifecycleError("only market data can be withdrawn, and not while correcting it")
        with lock.watching(self._db, reopen) as warnings:
            if kind == "trades":
                from lifecycle.book import booking

                result = booking.load(
                    self._db, paths, options, correct, dry_run, reason, day, settled_to
                )
            elif kind == "reference":
                from lifecycle.book import reference

                result = reference.load(self._db, paths, dry_run, reason, day)
            elif kind == "bank":
                from lifecycle.bank import importing

                result = importing.load(self._db, paths, dry_run, reason)
            else:
                from lifecycle.book import market_data

                if kind not in market_data.READERS:
                    kinds = ["trades", *market_data.READERS, "reference", "bank"]
                    raise LifecycleError(unknown("kind", kind, kinds))
                options = replace(options, day=day or options.day)
                result = market_data.load(
                    self._db, kind, paths, options, correct, dry_run, reason, withdraw
                )
        result.warnings += warnings
        return result

    @translated()
    def _event(
        self,
        record: "Callable[Concatenate[Database, Request, Terms], Outcome]",
        trade_id: str,
        day: date,
        reason: str,
        options: EventOptions,
        /,
        *terms: Terms.args,
        **named_terms: Terms.kwargs,
    ) -> "Outcome":
        from lifecycle.book.trade_events import Request

        given: dict[str, Any] = {**options}
        reopen = given.pop("reopen", False)
        request = Request(trade_id, day, reason, **given)
        with lock.watching(self._db, reopen) as warnings:
            outcome = record(self._db, request, *terms, **named_terms)
        outcome.warnings.extend(warnings)
        return outcome

    def amend(
        self,
        trade_id: str,
        terms: Mapping[str, object],
        *,
        first: date,
        day: date,
        reason: str,
        **options: Unpack[EventOptions],
    ) -> "Outcome":
        from lifecycle.book import amendments

        return self._event(amendments.amend, trade_id, day, reason, options, first, terms)

    def correct(
        self,
        trade_id: str,
        terms: Mapping[str, object],
        *,
        first: date | None = None,
        last: date | None = None,
        day: date,
        reason: str,
        **options: Unpack[EventOptions],
    ) -> "Outcome":
        from lifecycle.book import corrections

        return self._event(corrections.correct, trade_id, day, reason, options, terms, first, last)

    def terminate(
        self,
        trade_id: str,
        *,
        fee: Amount | None = None,
        price: Amount | None = None,
        percent: Amount = 100,
        day: date,
        reason: str,
        **options: Unpack[EventOptions],
    ) -> "Outcome":
        """`fee` is an amount, positive if owed to us, or "market". A future takes a `price`."""
        from lifecycle.book import amendments, futures

        share = _amount("percent", str(percent).removesuffix("%"))
        if price is not None and fee is None:
            closing = _amount("price", price)
            return self._event(futures.close, trade_id, day, reason, options, closing, share)
        if fee is None or price is not None:
            raise LifecycleError("give either --fee or, to close a future, --price")
        amount = None if str(fee).lower() == "market" else _amount("fee", fee)
        return self._event(amendments.terminate, trade_id, day, reason, options, amount, share)

    def roll(
        self,
        trade_id: str,
        *,
        to: str,
        new_id: str,
        price: Amount | None = None,
        new_price: Amount | None = None,
        day: date,
        reason: str,
        **options: Unpack[EventOptions],
    ) -> "Outcome":
        """Closes a future and opens the month `to`, by default at the day's settlements."""
        from lifecycle.book import futures

        old = None if price is None else _amount("price", price)
        new = None if new_price is None else _amount("new-price", new_price)
        return self._event(futures.roll, trade_id, day, reason, options, to, new_id, old, new)

    def novate(
        self,
        trade_id: str,
        *,
        to: str,
        new_id: str,
        day: date,
        reason: str,
        **options: Unpack[EventOptions],
    ) -> "Outcome":
        from lifecycle.book import amendments

        return self._event(amendments.novate, trade_id, day, reason, options, to, new_id)

    def cancel(
        self, trade_id: str, *, day: date, reason: str, **options: Unpack[EventOptions]
    ) -> "Outcome":
        from lifecycle.book import amendments

        return self._event(amendments.cancel, trade_id, day, reason, options)

    def restrike(
        self, trade_id: str, *, day: date, reason: str, **options: Unpack[EventOptions]
    ) -> "Outcome":
        from lifecycle.book import amendments

        return self._event(amendments.restrike, trade_id, day, reason, options)

    def exercise(
        self, trade_id: str, *, day: date, reason: str, **options: Unpack[EventOptions]
    ) -> "Outcome":
        from lifecycle.book import exercising

        return self._event(exercising.exercise, trade_id, day, reason, options)

    def expire(
        self, trade_id: str, *, day: date, reason: str, **options: Unpack[EventOptions]
    ) -> "Outcome":
        from lifecycle.book import exercising

        return self._event(exercising.expire, trade_id, day, reason, options)

    def undo(
        self,
        trade_id: str,
        *,
        day: date,
        reason: str,
        to_version: int | None = None,
        **options: Unpack[EventOptions],
    ) -> "Outcome":
        from lifecycle.book import undoing

        return self._event(undoing.undo, trade_id, day, reason, options, to_version)

    @translated()
    def rewind(self, to: date, *, reason: str, dry_run: bool = False) -> "TakenBack":
        from lifecycle.book import rewinding

        return rewinding.rewind(self._db, to, reason, dry_run)

    @translated()
    def prune(self, before: date, *, reason: str | None = None, dry_run: bool = False) -> "Pruned":
        """`lifecycle db prune`."""
        from lifecycle.book import pruning

        return pruning.prune(self._db, before, reason, dry_run)

    @translated()
    def rename_counterparty(self, old: str, new: str, *, reason: str, dry_run: bool = False) -> str:
        from lifecycle.book import counterparties

        return counterparties.rename(self._db, old, new, reason, dry_run)

    @translated()
    def set_fixing(
        self,
        index: str,
        *,
        day: date,
        price: Amount,
        reason: str,
        counterparty: str | None = None,
        trade_id: str | None = None,
        correct: bool = False,
        dry_run: bool = False,
        reopen: bool = False,
    ) -> str:
        from lifecycle.book import substitutes

        agreed = _amount("price", price)
        with lock.watching(self._db, reopen) as warnings:
            done = substitutes.agree(
                self._db, index, day, agreed, reason, counterparty, trade_id, correct, dry_run
            )
        return _with_warnings(done, warnings)

    @translated()
    def withdraw_fixing(
        self,
        index: str,
        *,
        day: date,
        reason: str,
        counterparty: str | None = None,
        trade_id: str | None = None,
        dry_run: bool = False,
        reopen: bool = False,
    ) -> str:
        from lifecycle.book import substitutes

        with lock.watching(self._db, reopen) as warnings:
            done = substitutes.withdraw(
                self._db, index, day, reason, counterparty, trade_id, dry_run
            )
        return _with_warnings(done, warnings)

    @translated()
    def decide(self, break_id: int, *, approve: bool, reason: str, reopen: bool = False) -> str:
        """`lifecycle break approve` or `waive`."""
        from lifecycle.bank import near_misses

        with lock.watching(self._db, reopen) as warnings:
            done = near_misses.decide(self._db, break_id, approve, reason)
        return _with_warnings(done, warnings)

    @translated()
    def release(
        self,
        payment_ids: Iterable[int],
        *,
        bank_reference: str | None = None,
        reason: str | None = None,
        file: File | None = None,
        dry_run: bool = False,
    ) -> list[int]:
        """With `file`, the outgoing ones are also written there. Gives the ids of those."""
        from lifecycle.bank import releasing

        path = Path(file) if file else None
        return releasing.release(self._db, list(payment_ids), bank_reference, reason, path, dry_run)

    @translated()
    def payment_file(self, payment_id: int | None = None) -> bytes:
        """The file that a payment was released in, or the latest one, exactly as it was."""
        from lifecycle.bank import payment_files

        return payment_files.again(self._db, payment_id).content

    @translated()
    def approve_payments(
        self, payment_ids: Iterable[int], *, reason: str | None = None, dry_run: bool = False
    ) -> None:
        from lifecycle.bank import approving

        approving.approve(self._db, list(payment_ids), reason, dry_run)

    @translated()
    def mark_paid(
        self,
        payment_ids: Iterable[int],
        *,
        bank_reference: str | None = None,
        reason: str | None = None,
        amount: Amount | None = None,
        day: date | None = None,
        dry_run: bool = False,
    ) -> None:
        """By default all that is left, on the payment date. `amount` has no sign."""
        from lifecycle.bank import payments

        ids = list(dict.fromkeys(payment_ids))
        if amount is not None and len(ids) > 1:
            raise LifecycleError("an amount is for one payment; mark each on its own")
        part = None if amount is None else _amount("amount", amount)
        with self._db.writing(dry_run):
            for payment_id in ids:
                payments.record_paid(self._db, payment_id, part, day, bank_reference, reason)

    @translated()
    def recall(self, payment_id: int, *, reason: str | None = None, dry_run: bool = False) -> str:
        """Takes a released or paid payment back to due. Gives what was done."""
        from lifecycle.bank import payments

        with self._db.writing(dry_run):
            return payments.recall(self._db, payment_id, reason)

    @translated()
    def match_payment(
        self, payment_id: int, entry_id: int, *, reason: str | None = None, dry_run: bool = False
    ) -> str:
        """`lifecycle payment match`. Gives what was done."""
        from lifecycle.bank import near_misses

        return near_misses.match(self._db, payment_id, entry_id, reason, dry_run)

    @translated()
    def sign_off(self, day: date, *, reason: str | None = None, again: bool = False) -> list[str]:
        """`lifecycle close`. Gives what happened, then any warnings."""
        from lifecycle.book import signoff

        return signoff.close(self._db, day, reason, again)

    @translated()
    def quote(
        self,
        file: File,
        *,
        day: date,
        margin: Amount | float = 0,
        options: ReadOptions | None = None,
    ) -> list["Quote"]:
        from lifecycle.book import quotes

        wanted = margin if isinstance(margin, float) else float(_amount("margin", margin))
        quoted, _gaps = quotes.quote(self._db, Path(file), day, wanted, options or ReadOptions())
        return quoted

    @translated()
    def hedge(self, day: date, *, book: str | None = None) -> "Hedge":
        from lifecycle.engine.hedging import hedge

        with self._db.reading():
            return hedge(self._db, day, book)

    @translated()
    def back_test(self, first: date, last: date, *, book: str | None = None) -> "BackTest":
        """`lifecycle hedge --from --to`."""
        from lifecycle.engine.back_test import back_test

        with self._db.reading():
            return back_test(self._db, first, last, book)

    @translated()
    def what_if(self, day: date, shifts: Mapping[str, Amount]) -> "WhatIf":
        """Each symbol's shift is an amount, or text such as "-10%"."""
        from lifecycle.engine.what_if import what_if

        with self._db.reading():
            return what_if(self._db, day, shifts)

    @translated()
    def reconcile(
        self,
        kind: str,
        file: File,
        *,
        counterparty: str,
        day: date,
        our_side: bool = False,
        tolerance: Amount | None = None,
        options: ReadOptions | None = None,
    ) -> "Reconciliation":
        """`kind` is "values" or "settlements". `tolerance` is an amount, or text such as "2%"."""
        from lifecycle.reports.reconciling import reconcile

        allowed, options = None if tolerance is None else str(tolerance), options or ReadOptions()
        return reconcile(self._db, kind, Path(file), counterparty, day, our_side, allowed, options)

    @translated()
    def sql(self, query: str, parameters: Iterable[object] | None = None) -> list[dict[str, Any]]:
        """A read-only query. Parameters stand for its `%s` marks."""
        from lifecycle.reports.query import run

        with run(self._db, query, None if parameters is None else list(parameters)) as result:
            return [dict(zip(result.columns, row, strict=True)) for row in result.rows]

    @translated()
    def verify(self, day: date | None = None) -> list[str]:
        """Each difference found; none if the book is sound."""
        from lifecycle.audit import differences, soundness

        with self._db.reading():
            # What must hold of a book can be judged only once its tables are known to be right.
            return list(differences(self._db, day)) or list(soundness.faults(self._db))
