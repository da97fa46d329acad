"""Turns whatever goes wrong with a request into a refusal: one line of text, counted, and never a trace."""

import logging
import re
from http import HTTPStatus

from grantline.language.messages import on_one_line
from grantline.serving.messages import Handler, Request, Response, text_response
from grantline.serving.monitoring.metrics import Metrics
from grantline.serving.refusals import Refusal
from grantline.store import StoreError

log = logging.getLogger("grantline")

_REQUEST_ID = re.compile(r"[ -~]{1,1024}")
_LONGEST_MESSAGE = 300


def guarded(handler: Handler, metrics: Metrics) -> Handler:
    def refuse(refusal: Refusal) -> Response:
        metrics.refused(refusal.reason)
        challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else {}
        message = on_one_line(str(refusal)[:_LONGEST_MESSAGE])
        return text_response(refusal.status, message, {**challenge, **refusal.headers})

    async def answer(request: Request) -> Response:
        try:
            # A body's size is for its reader to refuse: a gateway may announce an upload, and send none.
            if request.refusal and request.refusal.status != HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                raise request.refusal
            response = await handler(request)
        except Refusal as refusal:
            response = refuse(refusal)
        except StoreError:
            response = refuse(Refusal("not_ready", "the rows have just gone stale"))
        except Exception:
            log.exception("a request failed")
            response = refuse(Refusal("fault", "the service has failed; its log says how"))
        if (request_id := request.header("x-request-id")) and _REQUEST_ID.fullmatch(request_id):
            response.headers["X-Request-ID"] = request_id
        return response

    return answer
