"""Counts each decision and, if asked to, logs it. The log holds no token, no context and no query."""

import json

from grantline.language.times import format_time, utc_now
from grantline.serving.decider import Decider, Question
from grantline.serving.messages import Request
from grantline.serving.monitoring.log_output import LogOutput
from grantline.serving.monitoring.metrics import Api, Metrics

# Five such texts keep a line below what a pipe writes in one piece.
_MOST_BYTES_OF_A_TEXT = 700


class DecisionReporter:
    def __init__(self, metrics: Metrics, log: LogOutput | None) -> None:
        self._metrics = metrics
        self._log = log

    def report(self, api: Api, request: Request, decider: Decider, asked: Question, allowed: bool) -> None:
        if self._log:
            self._log.write(_line(api, request, decider, asked, allowed))
        self._metrics.decided(api, allowed)


def _line(api: Api, request: Request, decider: Decider, asked: Question, allowed: bool) -> bytes:
    texts = {
        "domain": asked.domain,
        "kind": asked.subject.kind,
        "name": asked.subject.name,
        **({"label": asked.object} if asked.by_label else {"object": asked.object, "action": asked.action}),
        "requestId": request.header("x-request-id"),
    }
    line = {
        "time": format_time(utc_now()),
        "api": api,
        "allowed": allowed,
        "reason": "Allowed" if allowed else _why_denied(api, decider, asked),
        **{key: _shortened(text) for key, text in texts.items() if text},
        "revision": decider.revision,
    }
    return f"{json.dumps(line)}\n".encode()


def _why_denied(api: Api, decider: Decider, asked: Question) -> str:
    if (reason := decider.reason(asked)) != "Allowed":
        return reason
    # As it is spelled, it is allowed. For AuthZEN, that means that a commit has come in between.
    return "NoGrant" if api == "authzen" else "LookalikeDenied"


def _shortened(text: str) -> str:
    kept = text[:_MOST_BYTES_OF_A_TEXT]
    while len(json.dumps(kept)) > _MOST_BYTES_OF_A_TEXT:
        kept = kept[: len(kept) * 3 // 4]
    return text if kept == text else f"{kept}..."
