"""One HTTP request, within a deadline and a size. Its errors never quote the address."""

import base64
import time
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from lifecycle.errors import LifecycleError


class _StayPut(HTTPRedirectHandler):
    """A redirected POST would turn into a GET, lose its body, and seem to have been delivered."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def request(url: str, seconds: float, most_bytes: int, body: bytes | None = None) -> bytes:
    """A GET or, with a body, a POST of JSON."""
    deadline = time.monotonic() + seconds
    try:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        asked = Request(parts._replace(netloc=host).geturl(), body, {"User-Agent": "lifecycle"})
        if body:
            asked.add_header("Content-Type", "application/json")
        if login:
            token = base64.b64encode(unquote(login).encode()).decode()
            asked.add_unredirected_header("Authorization", f"Basic {token}")
        content = bytearray()
        with build_opener(_StayPut if body else HTTPRedirectHandler).open(
            asked, timeout=seconds
        ) as answer:
            while block := answer.read1(2**16):
                content += block
                if len(content) > most_bytes:
                    raise LifecycleError(
                        f"the answer is larger than the limit of {most_bytes:,} bytes"
                    )
                if time.monotonic() > deadline:
                    raise TimeoutError
            if getattr(answer, "length", None):
                raise LifecycleError("the answer was cut short")
    except HTTPError as error:
        raise LifecycleError(f"the server answered {error.code} {error.reason}") from None
    except TimeoutError:
        raise LifecycleError(f"no whole answer within {seconds:g} s") from None
    except URLError as error:
        raise LifecycleError(f"the server cannot be reached: {error.reason}") from None
    except (OSError, HTTPException, ValueError) as error:
        raise LifecycleError(f"the request failed ({type(error).__name__})") from None
    return bytes(content)
