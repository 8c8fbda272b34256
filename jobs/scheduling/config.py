"""The schedule file: the built-in one, with a user's changes on top."""

from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from lifecycle import resources
from lifecycle.api import Kind
from lifecycle.intake.options import ReadOptions
from lifecycle.intake.reference import Entry, problems_in, read_toml


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or ".") / path.expanduser()


def _web_address(url: str) -> str:
    if not url.startswith(("http://", "https://")):
        raise ValueError("it must start with https:// or http://")
    return url


def _local_time(value: object) -> time:
    at = time.fromisoformat(value) if isinstance(value, str) else value
    if not isinstance(at, time) or at.tzinfo:
        raise ValueError('write a time like "18:30"; its zone is `timezone`')
    return at


def _program_beside_the_file(command: list[str], info: ValidationInfo) -> list[str]:
    program = str(_beside_the_file(Path(command[0]), info)) if "/" in command[0] else command[0]
    return [program, *command[1:]]


def _tables(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError("write [[feed]], with double brackets, for each feed")
    return value


Time = Annotated[time, BeforeValidator(_local_time)]
Command = Annotated[list[str], Field(min_length=1), AfterValidator(_program_beside_the_file)]
Folder = Annotated[Path, AfterValidator(_beside_the_file)]
Url = Annotated[str, AfterValidator(_web_address)]


class EndOfDay(Entry):
    at: Time
    cut_off: Time
    days_after: Annotated[int, Field(ge=0, le=7)]
    calendar: str
    first_date: date | None = None


class Retry(Entry):
    attempts: PositiveInt
    first_seconds: PositiveFloat
    longest_seconds: PositiveFloat

    def wait(self, failures: int) -> float:
        return float(min(self.first_seconds * 2 ** min(failures - 1, 30), self.longest_seconds))


class Alerts(Entry):
    command: Command | None = None
    webhook: Url | None = None
    timeout_seconds: PositiveFloat


class Page(Entry):
    folder: Folder | None = None


class Feed(Entry):
    kind: Kind
    inbox: Folder
    quiet_seconds: Annotated[float, Field(ge=0)] = 5
    correct: bool = False
    options: ReadOptions = ReadOptions()
    load_seconds: PositiveFloat = 900
    load_megabytes: PositiveFloat = 4096
    url: Url | None = None
    expect_date: bool = True
    at: Time | None = None
    timeout_seconds: PositiveFloat = 60
    max_megabytes: PositiveFloat = 100
    attempts: PositiveInt = 3

    @model_validator(mode="after")
    def _fetched_at_a_time(self) -> Self:
        if (self.url is None) != (self.at is None):
            raise ValueError("`url` and `at` go together")
        try:
            self.address(date.min)
        except (KeyError, IndexError, AttributeError, ValueError):
            raise ValueError("only {date} or {date:FORMAT} may stand in braces in `url`") from None
        return self

    def address(self, day: date) -> str:
        return (self.url or "").format(date=day)


class Config(Entry):
    timezone: ZoneInfo
    poll_seconds: PositiveFloat
    end_of_day: EndOfDay
    retry: Retry
    alerts: Alerts
    page: Page
    feed: Annotated[tuple[Feed, ...], BeforeValidator(_tables)] = ()

    @model_validator(mode="after")
    def _inboxes_apart(self) -> Self:
        if len({feed.inbox.resolve() for feed in self.feed}) < len(self.feed):
            raise ValueError("each feed needs an inbox of its own")
        return self


def load(path: Path | None) -> Config:
    settings: dict[str, Any] = read_toml(resources.folder("config") / "schedule.toml")
    for key, value in (read_toml(path) if path else {}).items():
        tables = isinstance(value, dict) and isinstance(settings.get(key), dict)
        settings[key] = settings[key] | value if tables else value
    try:
        return Config.model_validate(settings, context=path.resolve().parent if path else None)
    except ValidationError as error:
        name = path.name if path else "schedule.toml"
        raise problems_in(name, error, Config, EndOfDay, Retry, Alerts, Page, Feed) from None
