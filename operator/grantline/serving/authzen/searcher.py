"""Runs searches beside the event loop, one at a time: more would only take the interpreter from decisions."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from grantline.serving import limits
from grantline.serving.refusals import Refusal

T = TypeVar("T")


class Searcher:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "grantline-search")
        # Searches wait here and not in the executor, whose queue would keep those whose client has left.
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def run(self, search: Callable[[threading.Event], T]) -> T:
        """`search` must give up once its event is set: then nobody waits for its answer any more."""
        if self._waiting >= limits.MAX_WAITING_SEARCHES:
            raise Refusal("busy", f"{self._waiting} searches are waiting already; try again")
        abandoned = threading.Event()
        self._waiting += 1
        try:
            async with asyncio.timeout(limits.SEARCH_SECONDS), self._turn:
                return await asyncio.wrap_future(self._thread.submit(search, abandoned))
        except TimeoutError:
            problem = f"the search has not ended in {limits.SEARCH_SECONDS} s"
            raise Refusal("busy", f"{problem}; try again, with a smaller page.limit") from None
        finally:
            self._waiting -= 1
            abandoned.set()
