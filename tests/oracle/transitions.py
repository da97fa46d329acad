"""Judges the commits that lead from one state of a store to another, by asking the Authorizer at each."""

from itertools import product

from grantline import Authorizer
from grantline.store.layout import DECISION_COLLECTIONS
from grantline.store.memory import MemoryStore


class Judge:
    """It asks all of those who hold anything. A state is the store's records by (collection, key)."""

    def __init__(self, subjects, domains, objects, actions, labels, now, context, assertions=None):
        self._askers, self._requests = list(product(subjects, domains)), list(product(objects, actions))
        self._labels = labels
        self._now, self._context, self._assertions = now, context, assertions

    def allowed(self, state):
        options = {"poll_interval": None, "clock": lambda: self._now, "assertions": self._assertions}
        with Authorizer(MemoryStore(state.values()), **options) as authz:
            askers = [each for each in self._askers if authz.permissions(*each)]
            requests = ((*asker, *request) for asker, request in product(askers, self._requests))
            labels = ((*asker, label) for asker, label in product(askers, self._labels))
            checks = {each for each in requests if authz.check(*each, context=self._context)}
            return checks | {each for each in labels if authz.can(*each, context=self._context)}

    def faults(self, states):
        """What a state between the first and the last allows and both deny; what it denies and both allow.

        A deny may go in early, so the second is judged without the denies that the first state lacks.
        """
        first, *between, last = states
        old, new = self.allowed(first), self.allowed(last)
        gained, lost = set(), set()
        for state in between:
            gained |= self.allowed(state) - old - new
            excused = {key: record for key, record in state.items() if key in first or not record.is_deny}
            lost |= (old & new) - self.allowed(excused)
        return gained, lost


def state_of(records):
    return {(r.collection, r.key): r for r in records if r.collection in DECISION_COLLECTIONS}


def replay(state, entries):
    """The state, and then the state after each entry of the change log."""
    states = [state]
    for entry in entries:
        assert entry.complete
        gone = state_of(entry.delete)
        states.append({key: r for key, r in states[-1].items() if key not in gone} | state_of(entry.put))
    return states
