"""Answers AuthZEN's five calls. A decision is made on the event loop, so nothing may hold that for long."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from grantline.serving import limits
from grantline.serving.authzen import mapping
from grantline.serving.authzen.bodies import Evaluation, Evaluations, Item, Search
from grantline.serving.authzen.callers import Callers
from grantline.serving.authzen.documents import read_document, shaped
from grantline.serving.bearer import bearer_token
from grantline.serving.decider import Decider
from grantline.serving.loading import Loader
from grantline.serving.messages import Request, Response, json_response
from grantline.serving.monitoring.decisions import DecisionReporter
from grantline.serving.refusals import Refusal

S = TypeVar("S", bound=Search)

_STOPS_AT = {"deny_on_first_deny": False, "permit_on_first_permit": True}
_SLICE_SECONDS = 0.001


class AuthZen:
    def __init__(self, loader: Loader, callers: Callers, reporter: DecisionReporter) -> None:
        self._loader = loader
        self._callers = callers
        self._reporter = reporter
        # One thread: more would only take more of the interpreter from decisions.
        self._searcher = ThreadPoolExecutor(1, "grantline-search")
        self._searches = 0

    async def evaluation(self, request: Request, domain: str) -> Response:
        return await self._single(request, domain, await self._document(request))

    async def evaluations(self, request: Request, domain: str) -> Response:
        document = await self._document(request)
        batch = shaped(document, Evaluations)
        if not batch.evaluations:
            return await self._single(request, domain, document)
        if len(batch.evaluations) > limits.MAX_BATCH:
            raise Refusal("too_large", f"evaluations has more than {limits.MAX_BATCH:,} items")
        revision = (await self._decider(batch.revision)).revision
        stop_at = _STOPS_AT.get((batch.options and batch.options.evaluations_semantic) or "")
        answers: list[dict[str, Any]] = []
        pause_at = time.monotonic() + _SLICE_SECONDS
        for item in batch.evaluations:
            answers.append(self._item(request, domain, self._loader.current(), batch, item))
            if answers[-1]["decision"] == stop_at:
                break
            if time.monotonic() > pause_at:
                await asyncio.sleep(0)
                pause_at = time.monotonic() + _SLICE_SECONDS
        return _answer({"evaluations": answers}, revision)

    async def search(
        self, shape: type[S], find: Callable[[Decider, str, S], object], request: Request, domain: str
    ) -> Response:
        search = shaped(await self._document(request, search=True), shape)
        decider = await self._decider(search.revision)
        if self._searches >= limits.MAX_WAITING_SEARCHES:
            raise Refusal("busy", f"{self._searches} searches are waiting already; try again")
        revision = decider.revision
        self._searches += 1
        try:
            found = await asyncio.wrap_future(self._searcher.submit(find, decider, domain, search))
        finally:
            self._searches -= 1
        # Had the rows gone stale meanwhile, the rest of the candidates would have been denied unseen.
        self._loader.current()
        return _answer(found, revision)

    async def _document(self, request: Request, *, search: bool = False) -> Any:
        if not self._callers.all_are_trusted:
            self._callers.admit(bearer_token(request, "bad_caller"), search=search)
        if request.header("content-type").partition(";")[0].strip().lower() != "application/json":
            raise Refusal("bad_request", "send the header Content-Type: application/json")
        return read_document(await request.read())

    async def _decider(self, revision: int | None) -> Decider:
        decider = self._loader.current()
        if revision is None or await decider.reach(revision, limits.REVISION_SECONDS):
            return decider
        problem = f"after {limits.REVISION_SECONDS} s the rows are at revision {decider.revision}"
        raise Refusal("behind", f"{problem}, not {revision}")

    async def _single(self, request: Request, domain: str, document: object) -> Response:
        asked = shaped(document, Evaluation)
        decider = await self._decider(asked.revision)
        revision = decider.revision
        return _answer({"decision": self._decide(request, domain, decider, asked)}, revision)

    def _item(
        self, request: Request, domain: str, decider: Decider, batch: Evaluations, document: object
    ) -> dict[str, Any]:
        try:
            return {"decision": self._decide(request, domain, decider, _whole(shaped(document, Item), batch))}
        except Refusal as refusal:
            error = {"status": refusal.status, "message": str(refusal)}
            return {"decision": False, "context": {"error": error}}

    def _decide(self, request: Request, domain: str, decider: Decider, asked: Evaluation) -> bool:
        question = mapping.question(domain, asked)
        allowed = decider.decide(question)
        self._reporter.report("authzen", request, decider, question, allowed)
        return allowed


def _whole(item: Item, batch: Evaluations) -> Evaluation:
    subject, action = item.subject or batch.subject, item.action or batch.action
    resource = item.resource or batch.resource
    if not (subject and action and resource):
        lacking = "resource" if subject and action else "action" if subject else "subject"
        raise Refusal("bad_request", f"neither the item nor the batch has the field `{lacking}`")
    return Evaluation(subject, action, resource, batch.context if item.context is None else item.context)


def _answer(document: object, revision: int) -> Response:
    return json_response(document, {"Grantline-Revision": str(revision)})
