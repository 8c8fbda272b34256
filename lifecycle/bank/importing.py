"""`import bank`: stores what is new in banks' files, all or nothing, and acts on it."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from lifecycle.bank import matching, overlap, part_returns, payments, reading
from lifecycle.bank.accounts import Accounts
from lifecycle.bank.candidates import releases_in
from lifecycle.book.imported import Imported
from lifecycle.domain.bank_records import Advice, Statement
from lifecycle.domain.events import AdviceLoaded, StatementLoaded
from lifecycle.errors import InputError, count
from lifecycle.store import bank, journal, payment_steps, reference
from lifecycle.store.bank import StoredStatement
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import Sent


def load(db: Database, paths: Sequence[Path], dry_run: bool, reason: str | None) -> Imported:
    files = _read_all(paths)
    with db.writing(dry_run):
        loading = _Loading(db, reason)
        for file in files:
            for statement in file.statements:
                loading.add_statement(file.name, statement)
            for advice in file.advices:
                loading.add_advice(file.name, advice)
        loading.warn_of_gaps()
        # Entries first, so that a debit has paid its payment before a return takes it back.
        tied = matching.reconcile(db, reason)
        if loading.recall_refused():
            tied = tied._replace(near_misses=matching.reconcile(db, reason).near_misses)
    loading.result.notes.append(f"{count(tied.tied, 'transfer')} matched to payments.")
    if tied.near_misses:
        loading.result.warnings.append(
            f"{count(tied.near_misses, 'transfer')} nearly matched; see `lifecycle break list`"
        )
    return loading.result


def _read_all(paths: Sequence[Path]) -> list[reading.BankFile]:
    files, problems = [], []
    for path in paths:
        try:
            files.append(reading.read(path))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return files


class _Loading:
    def __init__(self, db: Database, reason: str | None) -> None:
        self._db, self._reason, self.result = db, reason, Imported()
        self._statements = bank.statements(db)
        self._ours = Accounts(reference.current(db), "entity")
        self._held_before = len(self._statements)
        self._digests = {each.digest for each in self._statements}
        self._advices = set(bank.advices(db).values())
        self._refusals: list[Advice] = []

    def add_statement(self, file: str, statement: Statement) -> None:
        db, heading, result = self._db, statement.heading, self.result
        result.skipped += statement.pending
        result.warnings += [f"{file}: {each}" for each in overlap.shortfall(statement)]
        digest = hashlib.sha256(journal.to_json([heading, statement.entries]).encode()).hexdigest()
        if digest in self._digests:
            result.unchanged += len(statement.entries)
            return
        days = [day for e in statement.entries for day in (e.booking_date, e.value_date)]
        known = bank.entries_between(db, min(days), max(days)) if days else {}
        others = overlap.of_account(heading, self._statements, self._ours)
        ids = overlap.recognise(statement, known, others)
        next_id, stored = bank.next_entry_id(db), {}
        for place, entry in enumerate(statement.entries):
            if place not in ids:
                ids[place], stored[next_id] = next_id, entry
                next_id += 1
                result.new += 1
            elif overlap.tells_more(entry, old := known[ids[place]]):
                quoted = old.reference or entry.reference
                stored[ids[place]] = old._replace(transfers=entry.transfers, reference=quoted)
                result.changed += 1
            else:
                result.unchanged += 1
        shown = tuple(sorted(ids.values()))
        event = StatementLoaded(
            file=file, digest=digest, heading=heading, entry_ids=shown, entries=stored
        )
        new = StoredStatement(journal.append(db, event, None, self._reason), digest, heading, shown)
        bank.add_statement(db, new, stored)
        self._statements.append(new)
        self._digests.add(digest)

    def warn_of_gaps(self) -> None:
        added = self._statements[self._held_before :]
        found = (
            gap
            for each in added
            for gap in overlap.gaps(each.heading, self._statements, self._ours)
        )
        self.result.warnings += dict.fromkeys(found)

    def _releases(self, advice: Advice) -> list[Sent]:
        if not advice.end_to_end_id:
            return releases_in(self._db, advice.message_id, advice.batch_id)
        sent = payment_steps.by_end_to_end_id(self._db, advice.end_to_end_id)
        return [sent] if sent else []

    def add_advice(self, file: str, advice: Advice) -> None:
        """Once for each of our transfers that it is about."""
        releases = self._releases(advice)
        self.result.skipped += not releases
        for sent in releases:
            own = advice._replace(message_id=None, batch_id=None, end_to_end_id=sent.end_to_end_id)
            if own in self._advices:
                self.result.unchanged += 1
                continue
            event = AdviceLoaded(file=file, advice=own)
            bank.add_advice(self._db, own, journal.append(self._db, event, None, self._reason))
            self._advices.add(own)
            self._refusals += [own] if own.kind != "accepted" else []
            self.result.new += 1

    def recall_refused(self) -> bool:
        """Gives whether there was any to look at."""
        accepted = {each.end_to_end_id for each in self._advices if each.kind == "accepted"}
        in_part = part_returns.find(self._db)
        for advice in self._refusals:
            if advice.kind == "returned" and advice.end_to_end_id in in_part:
                continue  # a near miss
            for sent in self._releases(advice):
                if sent.stands:
                    self._recall(sent, advice, sent.end_to_end_id in accepted)
        return bool(self._refusals)

    def _recall(self, sent: Sent, advice: Advice, was_accepted: bool) -> None:
        moved = payment_steps.standing_movements(self._db, sent.payment_id)
        if advice.duplicate and (was_accepted or moved):
            self.result.warnings.append(
                f"payment {sent.payment_id} was sent twice. The bank refused the copy, and the "
                "first order stands"
            )
            return
        hold = f"it was {advice.kind}: {advice.reason}"
        if advice.kind == "rejected" and (advice.duplicate or moved):
            hold += ". An earlier order may have been paid, so ask the bank before sending another"
        payments.recall(self._db, sent.payment_id, self._reason, hold)
        self.result.warnings.append(f"payment {sent.payment_id} is recalled and held; {hold}")
