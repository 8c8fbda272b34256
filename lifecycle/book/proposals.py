"""Under four eyes, a change to where money goes waits under a break for a second person."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lifecycle.book import waiting
from lifecycle.domain.events import Proposed
from lifecycle.domain.parties import Party
from lifecycle.domain.reference import Document, Reference, merged, name_key
from lifecycle.errors import LifecycleError
from lifecycle.store import breaks, journal, people, renames
from lifecycle.store.breaks import Break, StoredBreak
from lifecycle.store.database import Database

SIDES = ("entity", "counterparty")
DETAILS = {*Party._fields} - {"key"}


class Split(NamedTuple):
    at_once: Document
    proposals: list[Proposed]


def split(held: Document, asked: Document) -> Split:
    """What of a change to reference data one person may make, and what needs two."""
    if not Reference(held).settings.four_eyes:
        return Split(asked, [])
    after, proposals = merged(held, asked), []
    at_once = {section: dict(entries) for section, entries in asked.items()}
    details: Document = {}
    for side in SIDES:
        for name, given in asked.get(side, {}).items():
            old, new = held.get(side, {}).get(name, {}), after[side][name]
            changed = {k: x for k, x in given.items() if k in DETAILS and old.get(k) != new[k]}
            if changed:
                details.setdefault(side, {})[name] = changed
                at_once[side][name] = {k: x for k, x in given.items() if k not in changed}
                if not at_once[side][name]:
                    del at_once[side][name]
    if details:
        proposals.append(Proposed(summary="; ".join(_described(details)), change=details))
    if not Reference(after).settings.four_eyes:
        change = {"settings": {"four_eyes": at_once["settings"].pop("four_eyes")}}
        proposals.append(Proposed(summary="turning four_eyes off", change=change))
    return Split({section: entries for section, entries in at_once.items() if entries}, proposals)


def _described(details: Document) -> Iterator[str]:
    for side, entries in details.items():
        for name, changed in entries.items():
            yield f"bank details of {side} {name} ({_spelt_out(changed)})"


def _spelt_out(table: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} {_spelt_out(x) if isinstance(x, dict) else x}" for key, x in table.items()
    )


def propose(db: Database, proposal: Proposed, reason: str | None) -> str:
    """Gives what to tell the user. One that is waiting already is not asked again."""
    earlier = journal.of_family(db, Proposed)
    still_open = breaks.open_of(db, waiting.SECOND_PERSON)
    number = next((b.break_id for b in still_open if earlier.get(int(b.subject)) == proposal), None)
    if number is None:
        sequence = journal.append(db, proposal, None, reason)
        message = (
            f"{people.acting(db)} asks for {proposal.summary}. It counts once another person has "
            "checked it and run `lifecycle break approve`; `waive` drops it"
        )
        number = waiting.ask(db, Break(waiting.SECOND_PERSON, str(sequence), message))
    return f"not yet in force: {proposal.summary}. Another person must approve break {number}"


def seconded(db: Database, asked: StoredBreak) -> Proposed:
    """The proposal as the journal has it, if whoever is acting may approve it."""
    sequence = int(asked.subject)
    if people.behind(db, sequence) == people.acting(db):
        raise LifecycleError(
            f"you asked for this, so another person must approve break {asked.break_id}, "
            + people.how_to_be_another(db)
        )
    proposal = journal.of_family(db, Proposed)[sequence]
    named = set(map(name_key, [*(proposal.merge or ()), *proposal.change.get("counterparty", {})]))
    for each in renames.every(db):
        if each.sequence > sequence and name_key(each.old_name) in named:
            raise LifecycleError(
                f"{each.old_name} has since become {each.new_name}; waive break {asked.break_id}, "
                "and ask again under that name"
            )
    return proposal
