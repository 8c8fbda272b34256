"""`db upgrade` keeps the data, and what users have built and granted."""

import shutil

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from lifecycle import LifecycleError, open_book
from lifecycle.store import migrate, restore, roles, views
from lifecycle.store.connection import REVISION, connect
from tests.desk import JANUARY, Desk, run
from tests.store import format1
from tests.store.helpers import logins, rights


def test_upgrading_again_keeps_a_users_views_and_reference_data(desk):
    desk.load("reference", "[index.WTI]\ndecimals = 2")
    with desk.admin() as admin:
        admin.execute(
            "create view public.mine as select decimals from report.indices where index_name "
            "= 'WTI'"
        )
    assert "up to date" in desk.cli("db", "upgrade").stdout
    assert (desk.value("table public.mine"), desk.value("select count(*) from events")) == (2, 2)


def upgrade(url):
    with connect(url, check=False) as db:
        return migrate.upgrade(db)


@pytest.mark.parametrize("revision", ["0000", "0016", "ae1027a6acf"])
def test_an_unknown_revision_is_refused(desk, revision):
    with desk.admin() as admin:
        admin.execute("update alembic_version set version_num = %s", [revision])
    with pytest.raises(LifecycleError, match=rf"\({revision}\).*does not know; upgrade the"):
        upgrade(desk.url)


def everything(link):
    """Each column of both schemas, each view's definition, and the revision."""
    return link.execute(
        """select concat_ws(' ', table_schema, table_name, column_name, data_type)
           from information_schema.columns where table_schema in ('book', 'report')
           union all select viewname || definition from pg_views
           where schemaname in ('book', 'report', 'public')
           union all table report.about order by 1"""
    ).fetchall()


NOTES = """create table book.notes (note text collate "C", size int, spare int);
    insert into book.notes values ('hello', 5, 0)"""
NOTE_VIEWS = """
create or replace view all_notes as select * from notes;

-- Notes.
create or replace view report.notes as select
    note,  -- Its text
    size::int as size  -- Its length
from all_notes;
"""
MORE_VIEWS = """
-- Tags.
create or replace view report.tags as select
    tag  -- Its name
from tags;
"""


@pytest.fixture
def release(monkeypatch, tmp_path):
    """Each call makes a later release: one more migration, and the views that it adds to ours."""
    scripts = shutil.copytree(migrate.SCRIPTS, tmp_path / "migrations")
    folder = shutil.copytree(views.FOLDER, tmp_path / "sql")
    monkeypatch.setattr(migrate, "SCRIPTS", scripts)
    monkeypatch.setattr(views, "FOLDER", folder)

    def make(*statements, extra_views=NOTE_VIEWS):
        last = migrate.head()
        revision = f"{int(last) + 1:04}"
        (scripts / "versions" / f"{revision}.py").write_text(
            f"from alembic import op\nrevision, down_revision = {revision!r}, {last!r}\n"
            f"def upgrade():\n    for each in {statements!r}:\n        op.execute(each)\n"
        )
        (folder / "9_extra.sql").write_text(extra_views)

    return make


@pytest.fixture
def admin(desk, release):
    """A link to a book whose release has a table of notes, under two views."""
    release(NOTES)
    upgrade(desk.url)
    with desk.admin() as link:
        yield link


def test_format_1_comes_forward_with_its_figures_views_and_grants(empty_url, tmp_path):
    env = {"LIFECYCLE_DATABASE_URL": empty_url}
    with (
        logins(empty_url, "reader", "operator", "fresh_reader", "fresh_operator") as names,
        psycopg.connect(empty_url, autocommit=True) as link,
    ):
        reader, operator, fresh_reader, fresh_operator = names
        format1.build(empty_url, reader, operator)
        link.execute("create view public.mine as select trade_id, npv from report.valuations")
        values = sorted(link.execute("table public.mine"))
        assert f"(revision {REVISION})" in run("db", "upgrade", env=env).stdout
        assert sorted(link.execute("table public.mine")) == values != []
        run("db", "grant", "reader", fresh_reader, "--apply", env=env)
        run("db", "grant", "operator", fresh_operator, "--apply", env=env)
        assert rights(link, reader) == rights(link, fresh_reader) != set()
        assert rights(link, operator) == rights(link, fresh_operator) > rights(link, reader)
        url = make_conninfo(empty_url, user=operator, password="test")
        with open_book(url) as book:
            desk = Desk(book, url, tmp_path)
            desk.eod("02-11")
            assert [amount for *_, amount in desk.cash()] == [JANUARY]
            assert book.verify() == []


def test_a_role_that_only_reads_payments_gains_no_right_to_write(empty_url):
    format1.build(empty_url)
    with (
        logins(empty_url, "guest") as (guest,),
        psycopg.connect(empty_url, autocommit=True) as link,
    ):
        link.execute(f"grant select (status) on book.payments to {guest}")
        upgrade(empty_url)
        assert rights(link, guest) == {("book.payments", "status", "SELECT")}


def test_the_largest_tables_of_format_1_are_not_written_again(empty_url):
    format1.build(empty_url)
    files = """select relname, relfilenode from pg_class where relnamespace = 'book'::regnamespace
               and relname in ('events', 'settlements', 'valuations', 'trade_versions', 'prices')"""
    with psycopg.connect(empty_url, autocommit=True) as link:
        before = set(link.execute(files))
        upgrade(empty_url)
        assert set(link.execute(files)) == before != set()


def test_no_view_of_format_1_stands_in_a_migrations_way(empty_url, release):
    format1.build(empty_url)
    look = """create table public.seen as
        select view_name from information_schema.view_table_usage where table_schema = 'book'
        union select viewname from pg_views where schemaname = 'book'"""
    release(NOTES, look)
    upgrade(empty_url)
    with psycopg.connect(empty_url) as link:
        assert link.execute("table public.seen").fetchall() == []


def test_columns_under_views_are_dropped_and_retyped(desk, admin, release):
    admin.execute("create view public.mine as select * from report.notes")
    admin.execute("create view book.also_mine as select note from report.notes")
    release("alter table book.notes drop spare, alter size type numeric, add author text")
    upgrade(desk.url)
    assert admin.execute("table public.mine").fetchall() == [("hello", 5)]
    assert admin.execute("table book.also_mine").fetchall() == [("hello",)]
    columns = admin.execute("table book.all_notes").description
    assert [column.name for column in columns] == ["note", "size", "author"]


def test_an_internal_view_that_a_release_gives_up_goes(desk, admin, release):
    direct = NOTE_VIEWS[NOTE_VIEWS.index("-- Notes") :].replace("all_notes", "notes")
    release("alter table book.notes drop spare", extra_views=direct)
    upgrade(desk.url)
    assert admin.execute("select to_regclass('book.all_notes')").fetchall() == [(None,)]


def test_roles_gain_their_rights_on_what_is_new_and_keep_the_rest(desk, admin, release):
    with logins(desk.url, "reader", "operator", "guest") as (reader, operator, guest):
        admin.execute(roles.grants("reader", reader) + roles.grants("operator", operator))
        admin.execute(f"revoke select on report.events from {reader}")
        admin.execute(f"grant select (kind) on report.events to {reader}")
        admin.execute(f"grant select on book.all_notes to {guest} with grant option")
        admin.execute(f"grant update (note) on book.all_notes to {guest}")
        before = {name: rights(admin, name) for name in (reader, operator, guest)}
        release("create table book.tags (tag text)", extra_views=NOTE_VIEWS + MORE_VIEWS)
        upgrade(desk.url)
        reads = {("report.tags", column, "SELECT") for column in ("*", "tag")}
        writes = {("book.tags", c, right) for c in ("*", "tag") for right in ("SELECT", "INSERT")}
        assert rights(admin, reader) == before[reader] | reads
        assert rights(admin, operator) == before[operator] | reads | writes
        assert rights(admin, guest) == before[guest]
        may_pass_on = "select has_table_privilege(%s, 'all_notes', 'select with grant option')"
        assert admin.execute(may_pass_on, [guest]).fetchall() == [(True,)]


def test_a_migration_that_fails_half_way_changes_nothing(desk, admin, release):
    before = everything(admin)
    release("alter table book.notes add author text")
    release("alter table book.notes drop spare", "select 1 / 0")
    with pytest.raises(LifecycleError, match="division by zero"):
        upgrade(desk.url)
    assert everything(admin) == before
    assert admin.execute("table report.notes").fetchall() == [("hello", 5)]


@pytest.mark.parametrize("source", ["book.notes", "book.all_notes"])
@pytest.mark.parametrize("change", ["drop spare", "alter spare type text"])
def test_a_users_view_on_what_changes_is_named(desk, admin, release, source, change):
    admin.execute(f"create view public.mine as select spare from {source}")
    before = everything(admin)
    release(f"alter table book.notes {change}")
    with pytest.raises(LifecycleError, match=r"view public\.mine depends on .*Nothing changed"):
        upgrade(desk.url)
    assert everything(admin) == before
    admin.execute("drop view public.mine")
    upgrade(desk.url)
    assert everything(admin) != before


def test_a_users_view_on_an_internal_one_that_stays_the_same_is_kept(desk, admin, release):
    admin.execute("create view public.mine as select note from book.all_notes")
    release("create table book.tags (tag text)")
    upgrade(desk.url)
    assert admin.execute("table public.mine").fetchall() == [("hello",)]


def test_an_older_backup_replaces_a_newer_book_under_users_views_and_grants(desk, admin):
    admin.execute("create view public.mine as select trade_id from report.trades order by 1")
    with logins(desk.url, "operator") as (operator,), connect(desk.url, check=False) as db:
        admin.execute(roles.grants("operator", operator))
        admin.execute("create view public.in_the_way as table book.trades")
        before = rights(admin, operator)
        with pytest.raises(LifecycleError, match=r"public\.in_the_way"):
            restore.restore(db, format1.BACKUP, overwrite=True, audit=None)
        admin.execute("drop view public.in_the_way")
        restore.restore(db, format1.BACKUP, overwrite=True, audit=None)
        assert admin.execute("table public.mine").fetchall() == [("S",), ("T",)]
        assert rights(admin, operator) == before


def test_only_the_owner_upgrades_and_an_administrator_does_so_in_its_name(empty_url, release):
    with (
        logins(empty_url, "owner", "operator") as (owner, operator),
        psycopg.connect(empty_url, autocommit=True) as link,
    ):
        link.execute(f"grant create on database {link.info.dbname} to {owner}")
        release(NOTES)
        upgrade(make_conninfo(empty_url, user=owner, password="test"))
        link.execute(roles.grants("operator", operator))
        release("create table book.tags (tag text)")
        with pytest.raises(LifecycleError, match=f"connect as {owner}"):
            upgrade(make_conninfo(empty_url, user=operator, password="test"))
        upgrade(empty_url)
        owners = """select distinct pg_get_userbyid(relowner) from pg_class
                    where relnamespace = 'book'::regnamespace"""
        assert link.execute(owners).fetchall() == [(owner,)]
