"""The journal's events: a model for each kind, which checks its payload on the way in and out.

A stored payload never changes. To change what a kind holds, raise its `version` and have its
`upgraded` turn the older payloads into the new form. A new field with a default needs neither.

Models are slow to import, so the modules of an ordinary end of day do that only where they use one.
"""

from datetime import date
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Required, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, TypeAdapter, with_config
from typing_extensions import TypedDict

from lifecycle.domain.bank_records import Advice, BankEntry, Heading, Match
from lifecycle.domain.terms import (
    PART_KEYS,
    REQUIRED,
    SCHEDULE_KEYS,
    Part,
    Row,
    Schedule,
    Tags,
    Trade,
    part_from,
    trade_record,
)

KINDS: dict[str, type["Event"]] = {}
SomeEvent = TypeVar("SomeEvent", bound="Event")


class Event(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)
    kind: ClassVar[str]
    version: ClassVar[int] = 1

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @classmethod
    def upgraded(cls, payload: Row, version: int) -> Row:
        """A payload of that older version, as the next one has it."""
        raise ValueError(f"no release wrote version {version}")

    @classmethod
    def read(cls, payload: Row, version: int) -> Self:
        """ValueError if the payload is not one of this kind."""
        if version > cls.version:
            raise ValueError(f"it is of version {version}, from a newer release")
        for older in range(version, cls.version):
            payload = cls.upgraded(payload, older)
        return cls.model_validate(payload)

    def payload(self) -> Row:
        """The fields that were given, under their stored names."""
        payload = {}
        for name, field in type(self).model_fields.items():
            if name in self.model_fields_set:
                value = getattr(self, name)
                payload[field.alias or name] = (
                    trade_record(value) if isinstance(value, Trade) else value
                )
        return payload


def _record_of(name: str, types: dict[str, Any], required: set[str]) -> Any:
    fields: Any = {key: Required[t] if key in required else t for key, t in types.items()}
    make: Any = TypedDict
    return with_config(ConfigDict(extra="forbid"))(make(name, fields, total=False))


@cache
def _trade_record() -> TypeAdapter[Row]:
    """The form that `trade_record` writes, with the types that the terms declare."""
    cells = dict(zip(SCHEDULE_KEYS, Schedule.__annotations__.values(), strict=True))
    cells |= {key: Part.__annotations__[key] for key in PART_KEYS}
    part = _record_of("PartRecord", cells, {*REQUIRED})
    parts = Annotated[list[part], Field(min_length=1)]  # type: ignore[valid-type]
    whole = Trade.__annotations__ | {"parts": parts}
    return TypeAdapter(_record_of("TradeRecord", whole, {*REQUIRED, "parts"}))


def _as_trade(value: object) -> Trade:
    if isinstance(value, Trade):
        return value
    cells = _trade_record().validate_python(value)
    cells["parts"] = tuple(map(part_from, cells["parts"]))
    return Trade(**cells)


Terms = Annotated[Trade, PlainValidator(_as_trade)]


class TradeEvent(Event):
    trade: Terms  # the whole of it, after the event
    dormant_until: date | None = None  # the trade's first day, where that is after the event's
    voids: tuple[int, ...] = ()  # versions that were dated later, and no longer count from this one


class Booked(TradeEvent):
    kind = "book"
    file: str


class TradeChanged(TradeEvent):
    summary: str


class Amended(TradeChanged):
    kind = "amend"


class Corrected(TradeChanged):
    kind = "correct"
    file: str | None = None
    imported: Terms | None = None  # as that file has it, without what events have done
    terms: dict[str, str] = {}  # the columns that were set, as they would be typed
    first: date | None = None  # only periods from then
    last: date | None = None  # and up to then


class Terminated(TradeChanged):
    kind = "terminate"


class NovatedAway(TradeChanged):
    kind = "novate"
    to: str  # the new trade


class NovatedIn(TradeChanged):
    kind = "novate_in"
    origin: str = Field(alias="from")  # the old trade


class RolledAway(NovatedAway):
    """A roll links two futures as a novation links two swaps, and is undone in the same way."""

    kind = "roll"


class RolledIn(NovatedIn):
    kind = "roll_in"


class Cancelled(TradeChanged):
    kind = "cancel"
    with_novation: bool = False  # because the novation that made the trade was undone


class Restruck(TradeChanged):
    kind = "restrike"


class Exercised(TradeChanged):
    kind = "exercise"


class Expired(TradeChanged):
    kind = "expire"
    run_date: date | None = None  # of the end of day that let it lapse; None if a person did


class Undone(TradeChanged):
    kind = "undo"
    to_version: int | None = None  # None for the one before the last


class PriceAgreed(TradeChanged):
    """A substitute for a counterparty or a trade has become part of this trade's terms."""

    kind = "agreed_price"


class Tagged(Event):
    """Tags are no terms: this makes no version of a trade, and has no business date."""

    kind = "tag"
    source: str  # the file, or the trade that a novation took them from
    tags: dict[str, Tags]  # by trade: the whole of its tags, after the event


class MarketLoaded(Event):
    """The rows themselves are in the table of the kind's name, under this event's sequence."""

    file: str
    sha256: str
    rows: int
    last_date: date
    revised: int  # how many of the rows replace an earlier version
    withdrawn: int = 0  # how many of those only take it out


class PricesLoaded(MarketLoaded):
    kind = "prices"


class RatesLoaded(MarketLoaded):
    kind = "rates"


class FxLoaded(MarketLoaded):
    kind = "fx"


class VolsLoaded(MarketLoaded):
    kind = "vols"


class SubstituteSet(Event):
    kind = "substitute"
    index_name: str
    day: date
    scope: Literal["all", "counterparty", "trade"]
    party: str
    price: Decimal | None  # None withdraws it


class BuiltInAdded(Event):
    kind = "built_in"


class ReferenceChanged(Event):
    kind = "reference"
    file: str
    change: dict[str, dict[str, Any]]


class Decided(Event):
    break_kind: str = Field(alias="break")
    subject: str
    proposal: str


class Approved(Decided):
    kind = "approve"


class Waived(Decided):
    kind = "waive"


class Settled(Event):
    """How many settlements of each kind a run added."""

    kind = "settle"
    adjustment: int = 0
    fee: int = 0
    margin: int = 0
    period: int = 0
    premium: int = 0


class Rewound(Event):
    """Every run after a date is taken back."""

    kind = "rewind"
    to: date
    voids: tuple[int, ...]  # the `settle` events whose settlements are gone


class ValuesPruned(Event):
    """These dates lost their values for each trade. No figure changed, so it has no date."""

    kind = "prune"
    before: date
    dates: tuple[date, ...]
    rows: int


class Renamed(Event):
    """A counterparty has a new name, or is merged into the one that has it."""

    kind = "rename"
    old_name: str
    new_name: str
    merged: bool


class PaymentEvent(Event):
    """The payment as it stands afterwards."""

    payment_id: int
    entity: str
    counterparty: str
    currency: str
    payment_date: date
    amount: Decimal
    status: str
    bank_reference: str | None


class Released(PaymentEvent):
    kind = "release"
    end_to_end_id: str | None = None  # format 1 gave none
    file_id: int | None = None
    file_sha256: str | None = None


class Paid(PaymentEvent):
    kind = "pay"
    moved: Decimal | None = None  # signed; in format 1 it was always the whole amount
    value_date: date | None = None  # in format 1, the payment date
    entry_id: int | None = None  # of the bank's entry that showed it


class Recalled(PaymentEvent):
    """It is due again. The amount is the one recalled, before anything was netted with it."""

    kind = "recall"
    hold: str | None = None  # the bank's reason


class PaymentApproved(Event):
    kind = "approve_payment"
    payment_id: int
    amount: Decimal
    accounts: str


class Proposed(Event):
    """A change that waits for a second person: to reference data, or a merge of counterparties."""

    kind = "propose"
    summary: str
    change: dict[str, dict[str, Any]] = {}
    merge: tuple[str, str] | None = None  # the name that goes, and the one that stays


def _by_name(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _by_name(each) for key, each in value.items()}
    return [*map(_by_name, value)] if isinstance(value, tuple) else value


class BankEvent(Event):
    """What a bank has told us. It changes no figure by itself, so it has no business date."""

    def payload(self) -> Row:
        return dict(_by_name(super().payload()))


class StatementLoaded(BankEvent):
    kind = "bank_statement"
    file: str
    digest: str  # of what was read, so that the same statement is known in another file
    heading: Heading
    entry_ids: tuple[int, ...]  # all that it shows
    entries: dict[int, BankEntry]  # those that are new, or that it tells more of


class AdviceLoaded(BankEvent):
    kind = "bank_advice"
    file: str
    advice: Advice  # about one of our transfers


class EntryMatched(BankEvent):
    kind = "bank_match"
    match: Match


class SignedOff(Event):
    kind = "close"
    sequence_seen: int  # by the values that were signed off
    ledger_sha256: str | None = None  # of the lines that it posted; format 1 kept no ledger
    reported_sha256: str | None = None  # of the dates and restatements that it froze
