"""Spreads read-only work over the machine's cores, with every process seeing the same book."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection as Pipe
from typing import Any, NamedTuple

import psycopg
from psycopg import sql
from sqlalchemy import func, select

from lifecycle.errors import LifecycleError
from lifecycle.store.connection import spare_link, translated
from lifecycle.store.database import Database

MOST_WORKERS = 3  # beside this process
Task = Callable[[Database], Iterable[str]]
Numbers = Callable[[], int]  # hands out each task's number once, to whichever process asks


class _Done(NamedTuple):
    lines: list[str]
    error: LifecycleError | None  # that ended it


def lines_of(db: Database, tasks: Sequence[Task], is_large: bool) -> Iterator[str]:
    """What each task says, in the tasks' order. Call it inside one snapshot of the database."""
    with ExitStack() as stack:
        links = _links(db, stack) if is_large and _can_share(db) else []
        done = _shared_out(db, tasks, links) if links else (_do(task, db) for task in tasks)
        for each in done:
            yield from each.lines
            if each.error:
                raise each.error


def _can_share(db: Database) -> bool:
    """No other connection sees what this one has written, and a fork is unsafe beside a thread."""
    is_alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return is_alone and db.value(select(func.pg_current_xact_id_if_assigned())) is None


def _links(db: Database, stack: ExitStack) -> list[psycopg.Connection[Any]]:
    """One for each spare core, as far as the server allows."""
    spare_cores = len(os.sched_getaffinity(0)) - 1 if sys.platform == "linux" else 0
    links: list[psycopg.Connection[Any]] = []
    while len(links) < min(spare_cores, MOST_WORKERS) and (link := spare_link(db.url, stack)):
        links.append(link)
    return links


def _do(task: Task, db: Database) -> _Done:
    lines: list[str] = []
    try:
        with translated():
            lines.extend(task(db))
    except LifecycleError as error:
        return _Done(lines, error)
    return _Done(lines, None)


def _do_all(db: Database, tasks: Sequence[Task], numbers: Numbers) -> dict[int, _Done]:
    done = {}
    while (n := numbers()) < len(tasks):
        done[n] = _do(tasks[n], db)
    return done


def _shared_out(
    db: Database, tasks: Sequence[Task], links: Sequence[psycopg.Connection[Any]]
) -> list[_Done]:
    context, snapshot = (
        multiprocessing.get_context("fork"),
        db.value(select(func.pg_export_snapshot())),
    )
    taken = context.Value("i", 0)

    def numbers() -> int:
        with taken.get_lock():
            taken.value += 1
            return int(taken.value) - 1

    def work(link: psycopg.Connection[Any], answer: Pipe, parents_end: Pipe) -> None:
        parents_end.close()  # so that sending fails if the parent has died
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends this one
        with suppress(psycopg.Error, OSError), (own := db.beside(link)).reading():
            link.execute(sql.SQL("set transaction snapshot {}").format(snapshot))
            answer.send(_do_all(own, tasks, numbers))

    with ExitStack() as stack:
        answers = []
        for link in links:
            answer, theirs = context.Pipe(duplex=False)
            worker = context.Process(target=work, args=(link, theirs, answer))
            with theirs:
                worker.start()
            stack.callback(worker.join)
            stack.callback(worker.kill)
            answers.append(stack.enter_context(answer))
        done = _do_all(db, tasks, numbers)
        for answer in answers:
            with suppress(EOFError):
                done |= answer.recv()
    # What a worker took and then died with, such as for want of memory, is done here.
    return [done.get(n) or _do(task, db) for n, task in enumerate(tasks)]
