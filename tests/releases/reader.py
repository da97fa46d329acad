"""Answers questions with whichever Grantline is first on the path, by the calls that every release has."""

import json
import logging
import sys

import grantline
from tests.oracle.questions import ASSERTIONS
from tests.oracle.worlds import NOW


def answers(url, calls):
    """Each call is the name of a method, an asker, the other arguments and a context."""
    with grantline.Authorizer.open(
        url, clock=lambda: NOW, assertions=ASSERTIONS, poll_interval=None
    ) as authz:
        return [
            getattr(authz, name)(_subject(*who), *rest, context=context) for name, who, rest, context in calls
        ]


def _subject(kind, name, groups):
    return getattr(grantline, kind)(*{"Guest": (), "User": (name, groups)}.get(kind, (name,)))


if __name__ == "__main__":
    logging.disable()
    json.dump(
        {"package": grantline.__file__, "answers": [answers(*job) for job in json.load(sys.stdin)]},
        sys.stdout,
    )
