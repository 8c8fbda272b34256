"""Gives a counterparty another name, or merges it into the one that has that name."""

from lifecycle.book import proposals
from lifecycle.book.names import Names
from lifecycle.domain.dates import Clock
from lifecycle.domain.events import Proposed, Renamed
from lifecycle.domain.reference import Reference, name_key
from lifecycle.errors import LifecycleError, count
from lifecycle.intake.table import parse_name
from lifecycle.store import journal, payments, reference, renames, trades
from lifecycle.store.database import Database


def rename(db: Database, old: str, new: str, reason: str, dry_run: bool) -> str:
    """No cash moves. Gives what was done."""
    if not reason.strip():
        raise LifecycleError("give a reason")
    with db.writing(dry_run):
        known = reference.current(db)
        old, new, merged = _spelt(Names(db, known), old, new)
        if merged and known.settings.four_eyes:
            proposal = Proposed(summary=f"the merge of {old} into {new}", merge=(old, new))
            return f"This is {proposals.propose(db, proposal, reason)}."
        return carry_out(db, old, new, merged, reason)


def carry_out(db: Database, old: str, new: str, merged: bool, reason: str) -> str:
    """Both names are spelt as they are stored."""
    known, affected = reference.current(db), trades.count_with(db, old)
    event = Renamed(old_name=old, new_name=new, merged=merged)
    sequence = journal.append(db, event, None, reason)
    renames.add(db, renames.Rename(sequence, old, new))
    if (renamed := _with_entry_renamed(known, old, new)).document != known.document:
        reference.save(db, renamed, Clock(reference.last_change(db), sequence))
    payments.rename(db, old, new, by_trade=renamed.nets_by_trade(new))
    if merged and renamed.nets_by_trade(new) != known.nets_by_trade(new):
        payments.rename(db, new, new, by_trade=renamed.nets_by_trade(new))
    done = f"is merged into {new}" if merged else f"is now {new}"
    return f"{old} {done}, with {count(affected, 'trade')}. No cash moves."


def _spelt(names: Names, old: str, new: str) -> tuple[str, str, bool]:
    """Both names as they are stored, and whether the new one is another counterparty's."""
    if not (stored := names.current(old)):
        raise LifecycleError(names.unknown(old))
    try:
        new = parse_name(new.strip())
    except ValueError as error:
        raise LifecycleError(f"the new name {new!r}: {error}") from None
    if not new or new == stored:
        raise LifecycleError(f"give {stored} another name than its own")
    other = names.current(new)
    return (stored, other, True) if other and other != stored else (stored, new, False)


def _with_entry_renamed(known: Reference, old: str, new: str) -> Reference:
    """In a merge, the settings of the counterparty that stays win."""
    entries = dict(known.document.get("counterparty", {}))
    by_key = {name_key(name): name for name in entries}
    if name_key(old) not in by_key:
        return known
    moved = entries.pop(by_key[name_key(old)])
    stays = entries.pop(by_key.get(name_key(new), new), {})
    entries[new] = moved | stays
    if "accounts" in moved:  # it keeps an account in a currency for which the other has none
        entries[new]["accounts"] = moved["accounts"] | stays.get("accounts", {})
    return Reference(known.document | {"counterparty": entries})
