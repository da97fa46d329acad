"""The five calls, and the two documents that describe them: AuthZEN's metadata and OpenAPI."""

from importlib.metadata import version
from typing import Any, NamedTuple

import msgspec

from grantline.serving.authzen import bodies

METADATA_PATH = "/.well-known/authzen-configuration"


class Call(NamedTuple):
    path: str
    metadata_key: str
    request: type
    answer: str
    summary: str


CALLS = (
    EVALUATION := Call(
        "/access/v1/evaluation", "access_evaluation_endpoint", bodies.Evaluation, "Decision", "Decide"
    ),
    EVALUATIONS := Call(
        "/access/v1/evaluations", "access_evaluations_endpoint", bodies.Evaluations, "Decisions", "Batch"
    ),
    SUBJECTS := Call(
        "/access/v1/search/subject", "search_subject_endpoint", bodies.SubjectSearch, "Found", "Who may"
    ),
    RESOURCES := Call(
        "/access/v1/search/resource", "search_resource_endpoint", bodies.ResourceSearch, "Found", "On what"
    ),
    ACTIONS := Call(
        "/access/v1/search/action", "search_action_endpoint", bodies.ActionSearch, "Found", "Do what"
    ),
)


def metadata(identifier: str) -> dict[str, str]:
    return {"policy_decision_point": identifier} | {
        call.metadata_key: identifier + call.path for call in CALLS
    }


def openapi() -> dict[str, Any]:
    requests, schemas = msgspec.json.schema_components(
        [call.request for call in CALLS], ref_template="#/components/schemas/{name}"
    )
    domain = {"name": "domain", "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
    paths: dict[str, Any] = {}
    for call, request in zip(CALLS, requests, strict=True):
        paths[call.path] = {"post": _operation(call, request)}
        paths[f"/domains/{{domain}}{call.path}"] = {"parameters": [domain], **paths[call.path]}
    paths[METADATA_PATH] = {
        "get": {"summary": "Metadata", "security": [], "responses": _responses("Metadata")}
    }
    paths[f"{METADATA_PATH}/domains/{{domain}}"] = {"parameters": [domain], **paths[METADATA_PATH]}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Grantline: OpenID AuthZEN 1.0", "version": version("grantline")},
        "paths": paths,
        "security": [{"token": []}, {}],
        "components": {
            "schemas": schemas | _answers(),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(call: Call, request: dict[str, Any]) -> dict[str, Any]:
    body = {"required": True, "content": {"application/json": {"schema": request}}}
    return {"summary": call.summary, "requestBody": body, "responses": _responses(call.answer)}


def _responses(answer: str) -> dict[str, Any]:
    refusal = {"description": "Refused, and why", "content": {"text/plain": {"schema": {"type": "string"}}}}
    answered = {"description": "The answer", "content": {"application/json": {"schema": _named(answer)}}}
    return {"200": answered, "4XX": refusal, "503": refusal}


def _answers() -> dict[str, Any]:
    text = {"type": "string"}
    decision = _object(decision={"type": "boolean"})
    decision["properties"]["context"] = {"type": "object", "description": "Why an item could not be read"}
    result = {"anyOf": [_object(type=text, id=text), _object(name=text)]}
    page = _object(next_token=text, count={"type": "integer"})
    return {
        "Decision": decision,
        "Decisions": {"anyOf": [_object(evaluations=_array(_named("Decision"))), _named("Decision")]},
        "Found": _object(page=page, results=_array(result)),
        "Metadata": _object(**dict.fromkeys(metadata(""), text)),
    }


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _array(items: object) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _named(schema: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{schema}"}
