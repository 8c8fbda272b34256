"""Makes the file of a release, puts it on the disk whole, and gives it again."""

import os
import tempfile
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

from lifecycle.bank import pain001
from lifecycle.domain.parties import party, payment_reference
from lifecycle.errors import LifecycleError, some
from lifecycle.store import payment_steps, reference
from lifecycle.store.database import Database
from lifecycle.store.payment_steps import PaymentFile, Release
from lifecycle.store.payments import Payment

LARGEST_COMPARED = 50_000_000  # bytes


class Copy(NamedTuple):
    content: bytes
    warnings: list[str]


def make(db: Database, releases: Mapping[Payment, Release]) -> PaymentFile | None:
    """None if no payment is outgoing, since a bank takes no empty file."""
    details = reference.current(db)
    outgoing = {payment: each for payment, each in releases.items() if payment.amount < 0}
    if not outgoing:
        return None
    transfers = [
        pain001.Transfer(
            end_to_end_id=each.end_to_end_id,
            payment_id=payment.payment_id,
            debtor=party(details, "entity", payment.entity),
            creditor=party(details, "counterparty", payment.counterparty),
            currency=payment.currency,
            amount=payment.amount.copy_abs(),
            execution_date=payment.payment_date,
            remittance=payment_reference(payment.payment_id),
        )
        for payment, each in outgoing.items()
    ]
    if problems := pain001.problems(transfers):
        cure = "nothing was released; `lifecycle import reference` takes bank details"
        raise LifecycleError("\n".join([*problems, cure]))
    file_id = min(each.sequence for each in outgoing.values())
    now = datetime.now(UTC).replace(microsecond=0)
    message_id = f"LC-{now:%Y%m%d%H%M%S}-{file_id}"
    return PaymentFile(file_id, message_id, pain001.write(message_id, now, transfers).decode())


def refuse_to_replace_unpaid(db: Database, path: Path) -> None:
    """An earlier file at that place may not have gone to the bank yet."""
    if not path.is_file() or path.stat().st_size > LARGEST_COMPARED:
        return
    text = path.read_bytes().decode(errors="replace").replace("\0", "")
    earlier = payment_steps.file_with(db, text)
    sent = payment_steps.sent_in(db, earlier.message_id) if earlier else []
    if unpaid := [each.payment_id for each in sent if each.stands and each.status == "released"]:
        raise LifecycleError(
            f"{path} holds released payments that are not yet paid ({some(unpaid)}), so nothing "
            "was released; move it away once the bank has it, or give another name"
        )


def again(db: Database, payment_id: int | None) -> Copy:
    """The file of a payment's standing release; with no payment, the latest file."""
    file_id = None
    if payment_id is not None:
        standing = (each for each in payment_steps.releases_of(db, payment_id) if each.stands)
        if not (file_id := next((each.file_id for each in standing), None)):
            raise LifecycleError(
                f"payment {payment_id} is in no file, or was recalled from it; "
                "`lifecycle payment release --file` makes one for a payment that is due"
            )
    if not (file := payment_steps.file(db, file_id)):
        raise LifecycleError("there is no file yet; `lifecycle payment release --file` makes one")
    sent = payment_steps.sent_in(db, file.message_id)
    done = [each.payment_id for each in sent if not each.stands or each.status != "released"]
    warning = f"do not send it: it holds payments since paid or recalled ({some(done)})"
    return Copy(file.content.encode(), [warning] if done else [])


class Draft:
    """A hidden file beside the real one, which holds no instruction until it is published."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._draft: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._draft:
            self._draft.unlink(missing_ok=True)

    def reserve(self, file: PaymentFile) -> None:
        """Finds out, while the release can still fall, that the file can be written."""
        if self.path.exists() and not self.path.is_file():
            raise LifecycleError(f"{self.path} is not a file, so nothing was released; name one")
        try:
            handle, name = tempfile.mkstemp(".part", f".{self.path.name}.", self.path.parent)
            os.close(handle)
            self._draft = Path(name)
            _fill(self._draft, bytes(len(file.content.encode())))
        except OSError as error:
            raise LifecycleError(
                f"cannot write {self.path}: {error.strerror}. Nothing was released"
            ) from None

    def publish(self, file: PaymentFile) -> None:
        assert self._draft, "reserve comes first"
        try:
            _fill(self._draft, file.content.encode())
            self._draft.replace(self.path)
        except OSError as error:
            raise LifecycleError(
                f"the payments are released, but {self.path} could not be written: "
                f"{error.strerror}. `lifecycle payment file -o FILE` writes it"
            ) from None


def _fill(path: Path, content: bytes) -> None:
    with path.open("r+b") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
