"""Compiles manifests, and reads the result as rows and reasons."""

from grantline.api.resources import parse_resource
from grantline.compiler import Options, compile_resources
from tests.oracle.worlds import NOW


def aged(*manifests):
    """Resources, each older than the next."""
    return [
        parse_resource(
            {**body, "metadata": {**body["metadata"], "creationTimestamp": f"2029-01-01T00:00:00.{n:06}Z"}}
        )
        for n, body in enumerate(manifests)
    ]


class Result:
    def __init__(self, *manifests, now=NOW, **options):
        resources = aged(*manifests)
        assert not [resource.refusals for resource in resources if resource.refusals]
        self.records, outcomes = compile_resources(resources, now, Options(**options))
        self.outcomes = {ref.name: outcome for ref, outcome in outcomes.items()}
        self.rows = {record.row for record in self.of("rbac")}
        self.reasons = {
            name: [f.reason for f in o.findings] for name, o in self.outcomes.items() if o.findings
        }

    def of(self, collection):
        return [record for record in self.records if record.collection == collection]


def deny(subject, object, action="GET", domain="shop"):
    return ("p", subject, domain, object, action, "deny")


def many_rules(count, **fields):
    """Each makes 1,600 rows."""
    actions = [f"A{n}" for n in range(32)]
    return [{"objects": [f"/{r}/{o}" for o in range(50)], "actions": actions, **fields} for r in range(count)]
