"""One HTTP request, within a deadline and a size. Its errors never quote the address.

httpx's time-outs are for each read, so a server that drips bytes never trips them. Its
asynchronous client can be cancelled at any point, which gives one deadline for the whole request.
"""

import asyncio
import gzip
import io
import logging
import ssl
import zlib
from contextlib import aclosing, closing

import httpx

from lifecycle.errors import LifecycleError

MOST_REDIRECTS = 10
GZIP_MARK = b"\x1f\x8b"
HEADERS = {"User-Agent": "lifecycle", "Accept-Encoding": "gzip"}
TRY_LATER = httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS

# Below this level they log addresses and headers, which may hold a token.
for _library in ("httpx", "httpcore"):
    logging.getLogger(_library).setLevel(logging.WARNING)


class Refused(LifecycleError):
    """The receiver is there, and will not take this one."""


def get(url: str, seconds: float, most_bytes: int) -> bytes:
    """Follows redirects, and unpacks gzip."""
    return _unpacked(_request(url, seconds, most_bytes, None), most_bytes)


def post(url: str, seconds: float, json: bytes) -> None:
    """A redirect fails: it would turn into a GET, lose its body, and seem to be delivered."""
    _request(url, seconds, 0, json)


def _request(url: str, seconds: float, most_bytes: int, json: bytes | None) -> bytes:
    # asyncio.run would outstay the deadline, to wait for a name look-up that hangs.
    with closing(asyncio.new_event_loop()) as loop:
        try:
            exchange = _exchange(url, most_bytes, json)
            return loop.run_until_complete(asyncio.wait_for(exchange, seconds))
        except LifecycleError:
            raise
        except TimeoutError:
            raise LifecycleError(f"no whole answer within {seconds:g} s") from None
        except httpx.ConnectError as error:
            raise LifecycleError(f"the server cannot be reached: {error}") from None
        except Exception as error:  # its text may quote the address
            raise LifecycleError(f"the request failed ({type(error).__name__})") from None
        finally:
            loop.run_until_complete(loop.shutdown_asyncgens())


async def _exchange(url: str, most_bytes: int, json: bytes | None) -> bytes:
    trusted = ssl.create_default_context()  # the system's authorities, with the firm's own
    async with httpx.AsyncClient(headers=HEADERS, timeout=None, verify=trusted) as client:
        if json is None:
            return await _follow(client, client.build_request("GET", url), most_bytes)
        headers = {"Content-Type": "application/json"}
        async with client.stream("POST", url, content=json, headers=headers) as answer:
            _check_status(answer)
        return b""


async def _follow(client: httpx.AsyncClient, asked: httpx.Request, most_bytes: int) -> bytes:
    """httpx would read each redirect's body, however large.

    Its `next_request` keeps the login for the same server, and drops it for any other.
    """
    for _ in range(MOST_REDIRECTS + 1):
        async with aclosing(await client.send(asked, stream=True)) as answer:
            if answer.next_request is None:
                _check_status(answer)
                content = bytearray()
                async for block in answer.aiter_raw():
                    content += block
                    _check_size(len(content), most_bytes)
                return bytes(content)
            asked = answer.next_request
    raise LifecycleError(f"the server redirected more than {MOST_REDIRECTS} times")


def _check_status(answer: httpx.Response) -> None:
    if not answer.is_success:
        status = answer.status_code
        fault = Refused if answer.is_client_error and status not in TRY_LATER else LifecycleError
        # The standard phrase, since the server's own may quote the address.
        raise fault(f"the server answered {status} {httpx.codes.get_reason_phrase(status)}")


def _check_size(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise LifecycleError(f"the answer is larger than the limit of {most_bytes:,} bytes")


def _unpacked(content: bytes, most_bytes: int) -> bytes:
    """httpx's own decoder has no limit, and takes a stream that is cut short for a whole one."""
    if not content.startswith(GZIP_MARK):
        return content
    try:
        with gzip.open(io.BytesIO(content)) as packed:
            content = packed.read(most_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise LifecycleError("the answer's gzip is damaged or cut short") from None
    _check_size(len(content), most_bytes)
    return content
