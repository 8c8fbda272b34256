"""Most of these tests start from one of a few books, so each is built once and then copied."""

from contextlib import ExitStack, contextmanager

import pytest

from lifecycle import open_book
from tests.conftest import new_database
from tests.desk import Desk


@pytest.fixture(scope="session")
def open_copy(server_url, template, tmp_path_factory):
    """Opens a desk of its own, as `build(desk, *arguments)` leaves one."""
    originals = {}

    @contextmanager
    def desk_at(url):
        with open_book(url, actor="tester") as book:
            yield Desk(book, url, tmp_path_factory.mktemp("desk"))

    @contextmanager
    def opened(build, *arguments):
        if (build, arguments) not in originals:
            name, url = databases.enter_context(new_database(server_url, template))
            with desk_at(url) as desk:
                build(desk, *arguments)
            originals[build, arguments] = name
        with (
            new_database(server_url, originals[build, arguments]) as (_, url),
            desk_at(url) as desk,
        ):
            yield desk

    with ExitStack() as databases:
        yield opened


@pytest.fixture
def copy_of(open_copy):
    """The same, open until the test ends."""
    with ExitStack() as stack:
        yield lambda *recipe: stack.enter_context(open_copy(*recipe))
