"""Answers AuthZEN's five calls. A decision is made on the event loop, so nothing may hold that for long."""

import asyncio
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, TypeVar

from grantline.serving import limits
from grantline.serving.authzen import mapping
from grantline.serving.authzen.bodies import Evaluation, Evaluations, Item, Search
from grantline.serving.authzen.callers import Callers
from grantline.serving.authzen.documents import read_document, shaped
from grantline.serving.authzen.paging import Candidates, page_of
from grantline.serving.authzen.searcher import Searcher
from grantline.serving.bearer import bearer_token
from grantline.serving.decider import Decider
from grantline.serving.loading import Loader
from grantline.serving.messages import Request, Response, json_response
from grantline.serving.monitoring.decisions import DecisionReporter
from grantline.serving.refusals import Refusal

S = TypeVar("S", bound=Search)

_STOPS_AT: dict[str | None, bool] = {"deny_on_first_deny": False, "permit_on_first_permit": True}
_SLICE_SECONDS = 0.001


class AuthZen:
    def __init__(self, loader: Loader, callers: Callers, reporter: DecisionReporter) -> None:
        self._loader = loader
        self._callers = callers
        self._reporter = reporter
        self._searcher = Searcher()
        self._waiting_for_revisions = 0

    async def evaluation(self, request: Request, domain: str) -> Response:
        document = await self._document(request)
        # Its defaults would be decided, and the caller might take the answer for all of the items.
        if isinstance(document, dict) and document.get("evaluations"):
            raise Refusal("bad_request", "this is a batch; send it to /access/v1/evaluations")
        return await self._single(request, domain, document)

    async def evaluations(self, request: Request, domain: str) -> Response:
        document = await self._document(request)
        batch = shaped(document, Evaluations)
        if not batch.evaluations:
            return await self._single(request, domain, document)
        if len(batch.evaluations) > limits.MAX_BATCH:
            raise Refusal("too_large", f"evaluations has more than {limits.MAX_BATCH:,} items")
        revision = (await self._decider(batch.revision)).revision
        stop_at = _STOPS_AT.get(batch.options.evaluations_semantic) if batch.options else None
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
        self, shape: type[S], find: Callable[[Decider, str, S], Candidates], request: Request, domain: str
    ) -> Response:
        search = shaped(await self._document(request, search=True), shape)
        decider = await self._decider(search.revision)
        revision = decider.revision
        found = await self._searcher.run(
            lambda stop: page_of(domain, search, find(decider, domain, search), stop)
        )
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
        if revision is None or decider.revision >= revision:
            return decider
        if self._waiting_for_revisions >= limits.MAX_WAITING_FOR_A_REVISION:
            raise Refusal(
                "busy", f"{self._waiting_for_revisions} requests are waiting for a revision already"
            )
        self._waiting_for_revisions += 1
        try:
            if await decider.reach(revision, limits.REVISION_SECONDS):
                return decider
        finally:
            self._waiting_for_revisions -= 1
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
            return {"decision": self._decide(request, domain, decider, _whole(document, batch))}
        except Refusal as refusal:
            if refusal.status >= HTTPStatus.INTERNAL_SERVER_ERROR:  # no fault of the item's
                raise
            error = {"status": refusal.status, "message": str(refusal)}
            return {"decision": False, "context": {"error": error}}

    def _decide(self, request: Request, domain: str, decider: Decider, asked: Evaluation) -> bool:
        question = mapping.question(domain, asked)
        allowed = decider.decide(question)
        self._reporter.report("authzen", request, decider, question, allowed)
        return allowed


def _whole(document: object, batch: Evaluations) -> Evaluation:
    item = shaped(document, Item)
    # A misspelt item would inherit everything, and get the decision of another request.
    if document and item == Item():
        raise Refusal("bad_request", "the item has none of subject, action, resource and context")
    subject, action = item.subject or batch.subject, item.action or batch.action
    resource = item.resource or batch.resource
    if not (subject and action and resource):
        lacking = ("subject", "action", "resource")[[subject, action, resource].index(None)]
        raise Refusal("bad_request", f"neither the item nor the batch has the field `{lacking}`")
    return Evaluation(subject, action, resource, batch.context if item.context is None else item.context)


def _answer(document: object, revision: int) -> Response:
    return json_response(document, {"Grantline-Revision": str(revision)})
