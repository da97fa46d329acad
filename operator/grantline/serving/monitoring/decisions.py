"""Counts each decision and, if asked to, logs it. The log holds no token, no context and no query."""

import json
import sys

from grantline.language.times import format_time, utc_now
from grantline.serving.decider import Decider, Question
from grantline.serving.messages import Request
from grantline.serving.monitoring.metrics import Api, Metrics

_LONGEST_TEXT = 512


class DecisionReporter:
    def __init__(self, metrics: Metrics, *, logging: bool) -> None:
        self._metrics = metrics
        self._logging = logging

    def report(self, api: Api, request: Request, decider: Decider, asked: Question, allowed: bool) -> None:
        self._metrics.decided(api, allowed)
        if not self._logging:
            return
        texts = {
            "domain": asked.domain,
            "kind": asked.subject.kind,
            "name": asked.subject.name,
            **(
                {"label": asked.object}
                if asked.by_label
                else {"object": asked.object, "action": asked.action}
            ),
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
        # One write, so that workers' lines do not mix. If it fails, so does the request: none goes unlogged.
        sys.stdout.write(json.dumps(line) + "\n")
        sys.stdout.flush()


def _why_denied(api: Api, decider: Decider, asked: Question) -> str:
    if (reason := decider.reason(asked)) != "Allowed":
        return reason
    # As it is spelled, it is allowed. For AuthZEN, that means that a commit has come in between.
    return "NoGrant" if api == "authzen" else "LookalikeDenied"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."
