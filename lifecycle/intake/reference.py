"""Reads reference data from TOML, and checks each entry by itself."""

import json
import re
import tomllib
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from lifecycle.domain.day_rules import NAMED_RULES, WEEKDAYS
from lifecycle.domain.ledger import ACCOUNTS
from lifecycle.domain.reference import FLAT, Document, code_key, name_key
from lifecycle.domain.rounding import plain
from lifecycle.errors import InputError, LifecycleError, unknown
from lifecycle.intake import reference_codes as codes
from lifecycle.intake.grid import encoding_of, read_bytes
from lifecycle.intake.trades import choice, parse_pricing
from lifecycle.intake.units import parse_any_unit, parse_currency, parse_quoted_currency


def _checked(parser: Any) -> AfterValidator:
    def check(value: str) -> Any:
        try:
            return parser(value)
        except LifecycleError as error:
            raise ValueError(str(error)) from None

    return AfterValidator(check)


def _written(pattern: str, cure: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(cure)
        return text

    return AfterValidator(check)


def _line(most: int) -> AfterValidator:
    """A part of a name and address, no longer than ISO 20022 lets it be, or a code."""
    return _written(
        rf"(?=.*\S)[^\x00-\x1f]{{1,{most}}}", f"write 1 to {most} characters, on one line"
    )


def _leg_weight(given: object) -> str:
    text = str(given).replace(" ", "")
    number = r"[-+]?[0-9]{1,9}(/0*[1-9][0-9]{0,8}|(\.[0-9]{1,18})?(e-[0-9]{1,2})?)"
    if not re.fullmatch(number, text) or not Fraction(text):
        raise ValueError('a weight is a number other than zero, or a ratio in quotes like "2/3"')
    return str(Fraction(text))


def _ledger_account(name: str) -> str:
    if name not in ACCOUNTS:
        raise ValueError(unknown("account", name, ACCOUNTS))
    return name


Name = Annotated[
    str,
    _written(
        r"[^+\x00-\x20][^+\x00-\x1f]{0,99}",
        "a name has 1 to 100 characters, with no plus sign, control character or leading space",
    ),
]
PartyName = Annotated[
    str,
    _written(r"[^\x00-\x1f]{1,200}", "a name has 1 to 200 characters, with no control character"),
]
Month = Annotated[
    str,
    _written(
        r"(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])",
        'write a contract as its delivery month, like "2026-03"',
    ),
]
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 12, 31))]
Currency = Annotated[str, _checked(parse_currency)]
Unit = Annotated[str, _checked(parse_any_unit)]
LedgerAccount = Annotated[str, _checked(_ledger_account)]
LegWeight = Annotated[str, BeforeValidator(_leg_weight)]
Number = Annotated[Decimal, Field(gt=-(10**9), lt=10**9)]
Positive = Annotated[Decimal, Field(gt=0, lt=10**9)]


class Entry(BaseModel):
    """Every key is optional, since a table changes only the keys that it gives."""

    model_config = ConfigDict(extra="forbid")


class CalendarEntry(Entry):
    base: Name | None = None
    holidays: list[Day] | None = None
    open: list[Day] | None = None
    weekends_open: bool | None = None
    first: Day | None = None
    last: Day | None = None


class Quoted(Entry):
    calendar: str | None = None
    currency: Annotated[str, _checked(parse_quoted_currency)] | None = None
    unit: Unit | None = None
    bbl_per_mt: Positive | None = None
    lb_per_bu: Positive | None = None


class RuleEntry(Entry):
    """Given whole, unlike other entries."""

    month: Annotated[int, Field(ge=-24, le=24)] | None = None
    day: Annotated[int, Field(ge=1, le=31)] | None = None
    weekday: Annotated[str, _checked(choice(dict.fromkeys(WEEKDAYS, "")))] | None = None
    calendar_days: Annotated[int, Field(ge=-366, le=366)] | None = None
    adjust: Literal["preceding", "following"] | None = None
    business_days: Annotated[int, Field(ge=-60, le=60)] | None = None


RULE_FORMS = ("[name]", "[table]")  # pydantic puts these in the place of a fault
Rule = Annotated[
    Annotated[str, _checked(choice(dict.fromkeys(NAMED_RULES, ""))), Tag("[name]")]
    | Annotated[RuleEntry, Tag("[table]")],
    Discriminator(lambda given: "[table]" if isinstance(given, dict | RuleEntry) else "[name]"),
]


class FutureEntry(Quoted):
    lot: Positive | None = None
    months: Annotated[list[Annotated[int, Field(ge=1, le=12)]], Field(min_length=1)] | None = None
    rule: Rule | None = None
    first_notice: Rule | None = None
    rule_calendar: str | None = None
    expiries: dict[Month, Day] | None = None


class IndexEntry(Quoted):
    symbol: Name | None = None
    nearby: Annotated[int, Field(ge=1, le=120)] | None = None
    roll_days: Annotated[int, Field(ge=0, le=60)] | None = None
    price: Literal["settle", "high", "low", "mean_high_low"] | None = None
    decimals: Annotated[int, Field(ge=0, le=12)] | None = None
    pricing: Annotated[str, _checked(parse_pricing)] | None = None
    curve: Name | None = None
    basis: Number | None = None
    yield_pct: Annotated[Decimal, Field(ge=-500, le=500)] | None = None
    income: dict[Day, Number] | None = None
    future: Name | None = None
    carry: Annotated[Decimal, Field(gt=0, le=1.5)] | None = None
    reversion: Annotated[Decimal, Field(ge=0, le=1)] | None = None
    mean_spread: Number | None = None
    differential: bool | None = None
    legs: Annotated[dict[Name, LegWeight], Field(min_length=1, max_length=50)] | None = None


class RateIndexEntry(Entry):
    calendar: str | None = None
    currency: Currency | None = None


class CurrencyEntry(Entry):
    calendar: str


class AccountEntry(Entry):
    """Given whole, unlike other entries."""

    iban: Annotated[str, AfterValidator(codes.iban)] | None = None
    number: Annotated[str, AfterValidator(codes.account_number)] | None = None
    bic: Annotated[str, AfterValidator(codes.bic)] | None = None
    aba: Annotated[str, AfterValidator(codes.aba)] | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.iban) == bool(self.number):
            raise ValueError("give the whole account, with either `iban` or `number`")
        if self.number and not (self.aba or self.bic):
            raise ValueError("an account `number` needs its bank's `aba` or `bic`")
        return self


class PartyEntry(Entry):
    name: Annotated[str, _line(140)] | None = None
    street: Annotated[str, _line(70)] | None = None
    postcode: Annotated[str, _line(16)] | None = None
    town: Annotated[str, _line(35)] | None = None
    country: Annotated[str, AfterValidator(codes.country)] | None = None
    lei: Annotated[str, AfterValidator(codes.lei)] | None = None
    accounts: dict[Currency, AccountEntry] | None = None


class CounterpartyEntry(PartyEntry):
    netting: Literal["entity", "trade"] | None = None


class SettingsEntry(Entry):
    fx_calendar: str | None = None
    late_correction_days: Annotated[int, Field(ge=0)] | None = None
    new_counterparties: Literal["create", "refuse"] | None = None
    reporting_currency: Currency | None = None
    four_eyes: bool | None = None
    closed_dates: Literal["warn", "refuse"] | None = None


class ReferenceFile(Entry):
    calendar: dict[Name, CalendarEntry] = {}
    future: dict[Name, FutureEntry] = {}
    index: dict[Name, IndexEntry] = {}
    rate_index: dict[Name, RateIndexEntry] = {}
    currency: dict[Currency, CurrencyEntry] = {}
    entity: dict[PartyName, PartyEntry] = {}
    counterparty: dict[PartyName, CounterpartyEntry] = {}
    accounts: dict[LedgerAccount, Annotated[str, _line(100)]] = {}
    settings: SettingsEntry = SettingsEntry()


def read_toml(path: Path) -> dict[str, Any]:
    content = read_bytes(path)
    text = content.decode(encoding_of(path.name, content, None)).lstrip("\ufeff")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError([f"{path.name} is not valid TOML: {error}"]) from None


def problems_in(name: str, error: ValidationError, *models: type[BaseModel]) -> InputError:
    keys = {key for model in models for key in model.model_fields}
    problems = []
    for fault in error.errors():
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            message = unknown("key", key := str(fault["loc"][-1]), sorted(keys - {key}))
        if fault["type"] == "string_type" and isinstance(fault["input"], int):
            message = "write it in quotes, with any leading zeros"
        value = "" if isinstance(fault["input"], dict) else f", value {str(fault['input'])[:60]!r}"
        # These may hold a password, and so may a key that is one of them mistyped.
        secret = {"url", "webhook", "command"}.intersection(fault["loc"])
        hidden = secret or fault["type"] == "extra_forbidden" or "://" in str(fault["input"])
        where = ".".join(str(step) for step in fault["loc"] if step not in ("[key]", *RULE_FORMS))
        problems.append(f"{name}, {where}{'' if hidden else value}: {message}")
    return InputError(problems)


def _text(value: object) -> str:
    return plain(value) if isinstance(value, Decimal) else str(value)


def read_change(path: Path) -> Document:
    try:
        parsed = ReferenceFile.model_validate(read_toml(path))
    except ValidationError as error:
        models = ReferenceFile, CalendarEntry, FutureEntry, IndexEntry, CounterpartyEntry
        raise problems_in(
            path.name, error, *models, RuleEntry, AccountEntry, SettingsEntry
        ) from None
    given = parsed.model_dump(exclude_unset=True)
    for entry in given.get("index", {}).values():
        if "income" in entry:
            entry["income"] = {str(day): amount for day, amount in entry["income"].items()}
    change: Document = json.loads(json.dumps(given, default=_text))
    return change


def spelt_as_held(given: Document, held: Document, path: Path) -> Document:
    change = dict(given)
    for section in change.keys() - FLAT:
        # A-B and AB are two counterparties, and one must not get the other's account.
        key = name_key if section in ("entity", "counterparty") else code_key
        spelt = {key(name): name for name in held.get(section, {})}
        change[section] = {spelt.get(key(n), n): x for n, x in change[section].items()}
    for name, entry in change.get("calendar", {}).items():
        for day in set(entry.get("holidays", [])) & set(entry.get("open", [])):
            raise InputError([f"{path.name}, calendar.{name}: {day} is both a holiday and open"])
    return change
