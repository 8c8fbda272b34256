"""Small files in banks' formats."""

from decimal import Decimal

OURS, THEIRS = "4412345678", "998877665"


def _money(amount):
    side = "DBIT" if Decimal(amount) < 0 else "CRDT"
    return f'<Amt Ccy="USD">{abs(Decimal(amount))}</Amt><CdtDbtInd>{side}</CdtDbtInd>'


def detail(amount=None, text="", end_to_end="NOTPROVIDED", account=None, more=""):
    sides = (
        f"<{side}Acct><Id><Othr><Id>{account}</Id></Othr></Id></{side}Acct>"
        for side in ("Dbtr", "Cdtr")
    )
    return f"""<TxDtls><Refs><EndToEndId>{end_to_end}</EndToEndId></Refs>
        {_money(amount) if amount else ""}<RltdPties>{"".join(sides) if account else ""}</RltdPties>
        <RmtInf><Ustrd>{text}</Ustrd></RmtInf>{more}</TxDtls>"""


def entry(amount, *details, day="2021-02-05", reference="", status="BOOK", more="", **only):
    return f"""<Ntry>{_money(amount)}{more}<Sts><Cd>{status}</Cd></Sts>
        <BookgDt><Dt>{day}</Dt></BookgDt><ValDt><Dt>{day}</Dt></ValDt>
        <AcctSvcrRef>{reference}</AcctSvcrRef>
        <NtryDtls>{"".join(details) or detail(**only)}</NtryDtls></Ntry>"""


def camt(*entries, kind=53, name="S1", account=OURS, balances=(), day="2021-02-05"):
    message, part = {53: ("BkToCstmrStmt", "Stmt"), 54: ("BkToCstmrDbtCdtNtfctn", "Ntfctn")}[kind]
    stated = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{_money(amount)}"
        f"<Dt><Dt>{day}</Dt></Dt></Bal>"
        for code, amount in zip(("OPBD", "CLBD"), balances, strict=False)
    )
    return f"""<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.0{kind}.001.08"><{message}>
        <{part}><Id>{name}</Id><Acct><Id><Othr><Id>{account}</Id></Othr></Id><Ccy>USD</Ccy></Acct>
        {stated}{"".join(entries)}</{part}></{message}></Document>"""


def load(desk, *contents, **options):
    paths = [desk.file(f"bank-{n}.dat", content) for n, content in enumerate(contents)]
    return desk.book.load("bank", *paths, **options)
