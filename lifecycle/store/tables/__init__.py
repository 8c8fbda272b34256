"""The declared schema, which every query is written on. Users read schema `report` instead.

Tables that take a row per trade have no foreign keys: checking them would take longer than the
rest of the load. They are written only under the write lock, and `verify` audits them.
"""

from lifecycle.store.tables.bank import bank_advices, bank_entries, bank_matches, bank_statements
from lifecycle.store.tables.cash import (
    approvals,
    movements,
    payment_files,
    payments,
    period_prices,
    recalled_settlements,
    recalls,
    releases,
    settlements,
)
from lifecycle.store.tables.columns import metadata
from lifecycle.store.tables.journal import decisions, events, renames, substitutes, voids
from lifecycle.store.tables.ledger import ledger_lines
from lifecycle.store.tables.locks import alert_lock, awaited_events, run_lock, write_lock
from lifecycle.store.tables.market import fixings, fx, prices, rates, rolls, vols
from lifecycle.store.tables.operations import alerts, breaks, job_runs, notices
from lifecycle.store.tables.periods import (
    period_versions,
    periods,
    schedule_periods,
    schedules,
    windows,
)
from lifecycle.store.tables.reference import contracts, holidays, indices, reference_versions
from lifecycle.store.tables.trades import (
    books,
    groupings,
    strips,
    tag_versions,
    trade_versions,
    trades,
)
from lifecycle.store.tables.values import (
    book_totals,
    discount_marks,
    frozen_sets,
    fx_marks,
    lot_rates,
    option_marks,
    packed_pnl,
    period_marks,
    positions,
    restatements,
    unrecorded,
    valuation_sets,
    valuations,
)

__all__ = [
    "alert_lock",
    "alerts",
    "approvals",
    "awaited_events",
    "bank_advices",
    "bank_entries",
    "bank_matches",
    "bank_statements",
    "book_totals",
    "books",
    "breaks",
    "contracts",
    "decisions",
    "discount_marks",
    "events",
    "fixings",
    "frozen_sets",
    "fx",
    "fx_marks",
    "groupings",
    "holidays",
    "indices",
    "job_runs",
    "ledger_lines",
    "lot_rates",
    "metadata",
    "movements",
    "notices",
    "option_marks",
    "packed_pnl",
    "payment_files",
    "payments",
    "period_marks",
    "period_prices",
    "period_versions",
    "periods",
    "positions",
    "prices",
    "rates",
    "recalled_settlements",
    "recalls",
    "reference_versions",
    "releases",
    "renames",
    "restatements",
    "rolls",
    "run_lock",
    "schedule_periods",
    "schedules",
    "settlements",
    "strips",
    "substitutes",
    "tag_versions",
    "trade_versions",
    "trades",
    "unrecorded",
    "valuation_sets",
    "valuations",
    "voids",
    "vols",
    "windows",
    "write_lock",
]
