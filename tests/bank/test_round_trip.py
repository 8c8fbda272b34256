"""From a release to a mock bank on loopback, and from its answers back to the book."""

import ssl
from threading import Thread

import httpx
import pytest
from mockbank.server import Config, make_server

from lifecycle.domain.parties import payment_reference
from tests.bank.files import load
from tests.desk import REFERENCE, contract_on, day, weekdays

OURS, THEIRS = "NL91ABNA0417164300", "DE89370400440532013000"
NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # plain HTTP: spares loading the certificates


def parties(currency):
    return "".join(
        f'[{key}]\nname = "Some Ltd"\ntown = "Delft"\ncountry = "NL"\n'
        f'accounts.{currency} = {{ iban = "{iban}", bic = "MOCK{iban[:2]}2A" }}\n'
        for key, iban in (("entity.main", OURS), ("counterparty.ACME", THEIRS))
    )


def settle_january(desk, currency):
    desk.load("reference", REFERENCE.replace("USD", currency) + parties(currency))
    prices = [f"{d},FUT,{contract_on(d)},52" for d in weekdays(day("01-01"), day("02-01"))]
    desk.load("prices", "\n".join(["date,symbol,contract,price", *prices]))
    desk.rates(currency, 5, "02-01")
    desk.load("fx", "date,pair,rate\n2021-02-01,EURUSD,1.2")
    terms = {"end": "2021-01", "currency": currency}
    desk.trade(terms | {"direction": "sell"}, terms | {"trade_id": "U", "counterparty": "BOREAL"})
    desk.eod("02-01")


class Trip:
    """On 5 February we owe ACME 1,000 x (52 - 50), and BOREAL owes us as much."""

    def __init__(self, desk, bank, currency):
        self.desk, self.bank, self.files = desk, bank, 0
        self.out, self.incoming = (
            n for (n,) in desk.rows("select payment_id from payments order by amount")
        )
        for name, iban in (("US", OURS), ("THEM", THEIRS)):
            account = {"id": name, "name": name, "iban": iban, "currency": currency}
            self.post("/_mock/accounts", json=account | {"bic": "MOCKNL2A", "balance": 10**8})

    def post(self, path, **options):
        answer = self.bank.post(path, **options)
        assert answer.is_success, answer.text

    def behave(self, account, behaviour, **parameters):
        change = {"behaviour": behaviour, "parameters": parameters}
        self.bank.patch(f"/_mock/accounts/{account}", json=change).raise_for_status()

    def send(self):
        self.files += 1
        path = self.desk.folder / f"pay-{self.files}.xml"
        self.desk.book.release([self.out], file=path)
        self.bank.post("/payments", content=path.read_bytes())
        return path.read_bytes()

    def mail(self, until):
        self.post(f"/_mock/advance?to={day(until)}")
        return [each["body"] for each in self.bank.get("/_mock/mailbox").json()]

    def collect(self, until):
        return load(self.desk, *self.mail(until))

    def state(self):
        """The status, what is tied to it in our account, and the open breaks."""
        desk = self.desk
        status = desk.value("select status from payments where payment_id = %s", self.out)
        query = "select amount from bank_entries where payment_id = %s order by value_date"
        tied = [amount for (amount,) in desk.rows(query, self.out)]
        return status, tied, [each["kind"] for each in desk.breaks()]

    def answer(self, code):
        (held,) = self.desk.breaks()
        assert code in held["message"]
        self.desk.book.decide(held["break_id"], approve=True, reason="cured")


@pytest.fixture(params=["USD", "EUR"])
def trip(copy_of, request):
    desk = copy_of(settle_january, request.param)
    server = make_server(Config(host="127.0.0.1", port=0, quiet=True, clock="2021-02-04T09:00"))
    Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    try:
        url = f"http://127.0.0.1:{server.server_address[1]}"
        with httpx.Client(base_url=url, trust_env=False, verify=NO_TLS) as bank:
            yield Trip(desk, bank, request.param)
        assert desk.book.verify() == []  # once: it audits the whole history
    finally:
        server.shutdown()
        server.server_close()


def test_a_file_sent_twice_is_paid_once_and_a_receipt_is_matched(trip):
    file = trip.send()
    trip.bank.post("/payments", content=file)
    note = f"swap {payment_reference(trip.incoming)}"
    trip.post("/_mock/credits", json={"account": "US", "amount": 200_000, "note": note})
    (warning,) = trip.collect("02-04").warnings
    assert "sent twice" in warning
    assert trip.collect("02-08").warnings == []
    assert trip.state() == ("paid", [-2000], [])
    paid = trip.desk.rows("select paid_amount, value_date from payments order by amount")
    assert paid == [(-2000, day("02-05")), (2000, day("02-04"))]


def test_a_rejected_payment_is_held_and_then_paid(trip):
    trip.behave("THEM", "closed-account")
    trip.send()
    rejection = trip.mail("02-04")
    load(trip.desk, *rejection)
    assert trip.state() == ("due", [], ["payment_held"])
    trip.behave("THEM", "accept")
    trip.answer("AC04")
    trip.send()
    load(trip.desk, *rejection, *trip.mail("02-08"))
    assert trip.state() == ("paid", [-2000], [])


@pytest.mark.parametrize("order", [list, reversed])
def test_a_return_days_later_recalls_it_once_in_whatever_order_it_is_told(trip, order):
    trip.behave("US", "return-later", days=2, reason="AC04")
    trip.send()
    for file in order(trip.mail("02-10")):
        load(trip.desk, file)
    assert trip.state() == ("due", [-2000, 2000], ["payment_held"])
    trip.behave("US", "accept")
    trip.answer("AC04")
    trip.send()
    trip.collect("02-12")
    assert trip.state() == ("paid", [-2000, 2000, -2000], [])


def test_a_statement_with_a_gap_warns_and_the_notification_fills_it(trip):
    trip.behave("US", "statement-gap")
    trip.send()
    mail = trip.mail("02-08")
    (warning,) = load(trip.desk, *(each for each in mail if "camt.053" in each)).warnings
    assert "does not add up" in warning
    assert trip.state() == ("released", [], [])
    load(trip.desk, *mail)
    assert trip.state() == ("paid", [-2000], [])
