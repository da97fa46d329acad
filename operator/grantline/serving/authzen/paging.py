"""Cuts a search into pages. A token holds where to go on from, so any replica can answer the next page."""

import base64
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Any, NamedTuple

import msgspec

from grantline.serving.authzen.bodies import Count, Page, Search
from grantline.serving.limits import MAX_PAGE
from grantline.serving.refusals import Refusal

Result = dict[str, str]


class _Place(msgspec.Struct, array_like=True):
    """Not signed: whoever may search gains nothing by making one up."""

    search: str
    after: str
    limit: Count | None


class Candidates(NamedTuple):
    """`result_of` gives None for a key that is not allowed."""

    keys: Iterable[str]
    result_of: Callable[[str], Result | None]


def page_of(
    domain: str, search: Search, candidates: Candidates, abandoned: threading.Event
) -> dict[str, Any]:
    """Only as many candidates are tried as it takes to fill the page and to know whether another follows."""
    place = _place(domain, search)
    limit = MAX_PAGE if place.limit is None else min(place.limit, MAX_PAGE)
    keys = sorted(candidates.keys)
    found: list[tuple[str, Result]] = []
    for key in keys[bisect_right(keys, place.after) :]:
        if len(found) > limit or abandoned.is_set():
            break
        if result := candidates.result_of(key):
            found.append((key, result))
    shown, token = found[:limit], ""
    if len(found) > limit:
        # A limit of 0 is not carried on, or a client that follows tokens would never end.
        onward = _Place(place.search, shown[-1][0] if shown else place.after, place.limit or None)
        token = base64.urlsafe_b64encode(msgspec.json.encode(onward)).decode()
    return {"page": {"next_token": token, "count": len(shown)}, "results": [result for _, result in shown]}


def _place(domain: str, search: Search) -> _Place:
    page = search.page or Page()
    sought = (domain, msgspec.structs.replace(search, page=None, revision=None))
    fingerprint = sha256(msgspec.json.encode(sought, order="sorted")).hexdigest()[:16]
    if not page.token:
        return _Place(fingerprint, "", page.limit)
    try:
        place = msgspec.json.decode(base64.urlsafe_b64decode(page.token), type=_Place)
    except (ValueError, msgspec.MsgspecError, RecursionError):
        raise Refusal("bad_request", "page.token is not one that a search gave") from None
    if place.search != fingerprint or page.limit not in (None, 0, place.limit):
        raise Refusal("bad_request", "page.token is of another search; change nothing else between pages")
    return place
