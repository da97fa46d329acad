"""The Authorizer, with the questions that only the service asks. They are no part of the library's API."""

import asyncio
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import msgspec

from grantline.enforce.authorizer import Authorizer
from grantline.enforce.deciding import decisions
from grantline.enforce.deciding.holders import Holder, matching_rules
from grantline.enforce.deciding.lookalikes import fold, folded_denies, folded_forms
from grantline.enforce.deciding.patterns import Pattern
from grantline.enforce.deciding.subjects import Subject, read_subject
from grantline.enforce.following.follower import HURRIED_POLL_SECONDS
from grantline.language.subjects import AUTHENTICATED, escaped, unescaped

_MAX_FOLDED_HOLDERS = 10_000


class Question(msgspec.Struct, gc=False):
    """If `by_label`, the object is a label, which has an action of its own."""

    subject: Subject
    domain: str
    object: str
    action: str
    context: Mapping[str, Any]
    by_label: bool = False


class Decider(Authorizer):
    _next_hurry = 0.0
    _folded_at = -1

    def decide(self, asked: Question) -> bool:
        if asked.by_label:
            return self.can(asked.subject, asked.domain, asked.object, context=asked.context)
        return self.check(asked.subject, asked.domain, asked.object, asked.action, context=asked.context)

    def reason(self, asked: Question) -> str:
        target = (
            {"label": asked.object} if asked.by_label else {"object": asked.object, "action": asked.action}
        )
        return self.explain(asked.subject, asked.domain, context=asked.context, **target).reason

    def decide_path(
        self, asked: Question, readings: Iterable[str], lookalikes: Iterable[tuple[str, str]]
    ) -> bool:
        """Allowed if each reading of the object is, and no deny meets a look-alike: all at one revision."""
        subject, domain, action = asked.subject, asked.domain, asked.action
        memberships = self._source.index().memberships(subject, domain, self._clock)
        request = self._request(memberships, subject, domain, asked.object, action, asked.context)
        for object in readings:
            rules = matching_rules(memberships.holders, object, action)
            if not decisions.allows(rules, msgspec.structs.replace(request, object=object), None, {}):
                return False
        denies, now = self._denies_of(memberships.holders), request.now.timestamp()
        spelled = ((each, fold(action)) for object, action in lookalikes for each in folded_forms(object))
        return not any(now < rule.expires for each in spelled for rule in matching_rules(denies, *each))

    def candidates(self, asked: Question) -> set[str]:
        """Names for `subject_named`: those that rows hold and that may be allowed, whoever is asking."""
        index, _ = self._source.index().whole(asked.domain)
        if not asked.by_label:
            names = index.candidates((asked.object, asked.action, None))
        elif label := index.labels.resolve(asked.object, self._clock().timestamp()):
            names = index.candidates((label.object, label.action, label))
        else:
            return set()
        return set(map(unescaped, index.holders if AUTHENTICATED in names else names))

    def subject_named(self, name: str) -> Subject | None:
        """None for a role."""
        return read_subject(escaped(name), self._source.follower.head.numeric_subject_prefix)

    def has_no_rows(self, domain: str) -> bool:
        return self._source.is_known_empty(domain)

    def patterns(self, domain: str) -> Iterator[Pattern]:
        """The object and action of each of a domain's rules."""
        index, _ = self._source.index().whole(domain)
        return (rule.pattern for holder in index.holders.values() for rule in holder.rules)

    async def reach(self, revision: int, seconds: float) -> bool:
        """As `wait_for`, but it holds no thread, and any number of waiters cost the store what one does."""
        deadline = time.monotonic() + seconds
        while self.revision < revision:
            if (now := time.monotonic()) > deadline:
                return False
            if now >= self._next_hurry:
                self._next_hurry = now + HURRIED_POLL_SECONDS
                self._source.follower.hurry()
            await asyncio.sleep(HURRIED_POLL_SECONDS)
        return True

    @cached_property
    def _folded(self) -> dict[Holder, Holder]:
        return {}

    def _denies_of(self, holders: tuple[Holder, ...]) -> list[Holder]:
        # A holder never changes, so no entry is ever wrong. Clearing only lets go of those that are gone.
        folded = self._folded
        if self._folded_at != self.revision or len(folded) > _MAX_FOLDED_HOLDERS:
            folded.clear()
            self._folded_at = self.revision
        for holder in holders:
            if holder not in folded:
                folded[holder] = folded_denies(holder)
        return [folded[holder] for holder in holders]
