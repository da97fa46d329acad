"""An import from end to end: translate, arrange, compile the result, and replay requests on both."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from grantline.api import kinds
from grantline.api.resources import parse_resource
from grantline.compiler import Options, compile_resources
from grantline.compiler.levels import LOWEST_LEVEL
from grantline.dialect import Dialect, read_model
from grantline.enforce.pycasbin.model import MODEL
from grantline.importing import spelling
from grantline.importing.arrangement import Arrangement, Manifest
from grantline.importing.catalog import Catalog
from grantline.importing.definitions import Definitions, place_definitions
from grantline.importing.domains import Domains, later_domain
from grantline.importing.layout import lay_out
from grantline.importing.namespaces import access_domains, choose_namespaces, family_notes, later_domains
from grantline.importing.replay import DEFAULT_BUDGET, Replay, Request, replay
from grantline.importing.rows import Rows, read_rows
from grantline.importing.source import Remark, Severity, SourceRow
from grantline.importing.subjects import respell_subjects
from grantline.importing.translation import Holdings, Translation
from grantline.language.times import utc_now
from grantline.manifests.errors import InputError
from grantline.store.layout import ROWS

_MAX_EXAMPLES = 10


@dataclass(frozen=True)
class Placement:
    """Where the manifests go. `domain` is for rows that name none; `options` are the operator's."""

    namespace: str | None = None
    domain: str | None = None
    options: Options = field(default_factory=Options)
    create_namespaces: bool = False


@dataclass
class Conversion:
    """`namespaces` maps each domain or family to its own. If the import `failed`, there are no manifests."""

    manifests: list[Manifest] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    namespaces: dict[str, str] = field(default_factory=dict)
    replay: Replay | None = None
    lost_rows: int = 0

    @property
    def failed(self) -> bool:
        return any(remark.severity == Severity.FATAL for remark in self.remarks)

    @property
    def lossless(self) -> bool:
        return all(remark.severity == Severity.NOTE for remark in self.remarks)


def convert(
    sources: Sequence[SourceRow],
    model: Dialect,
    placement: Placement,
    catalog: Catalog | None = None,
    *,
    replay_all: bool = False,
    domain_matcher: str | None = None,
) -> Conversion:
    catalog, prefix = catalog or Catalog(), placement.options.numeric_subject_prefix
    rows = respell_subjects(read_rows(sources, model), model)
    main_domain = _main_domain(rows, placement)
    domains = Domains(rows, model, main_domain, domain_matcher)
    translation = Translation(rows, model, domains, prefix, catalog.roles)
    notes = [Remark(Severity.NOTE, "the model", note) for note in model.notes]
    lost_rows = sum(remark.severity == Severity.LOST for remark in translation.remarks)
    result = Conversion(remarks=notes + translation.remarks, lost_rows=lost_rows)
    definitions = place_definitions(catalog, model, main_domain, result.remarks)
    for role in catalog.roles.keys() - {name for held in translation.domains.values() for name in held}:
        translation.domains[main_domain][role] = translation.said[main_domain][role] = Holdings()
    if not (translation.domains or definitions):
        result.remarks.append(Remark(Severity.FATAL, "the input", "it holds no row that can be imported"))
    if result.failed:
        return result

    held = {place: translation.domains[place] for place in {*translation.domains, *definitions}}
    result.namespaces = choose_namespaces(held, placement.namespace)
    arranged: dict[str, Arrangement] = {}
    renamed, backed = dict[tuple[str, str], str](), set[tuple[str, str]]()
    for plot in lay_out(translation.said, held, translation.roles):
        namespace, wider = result.namespaces[plot.place], [arranged[family] for family in plot.families]
        defined = definitions.get(plot.place, Definitions())
        arranged[plot.place] = each = Arrangement(
            namespace, plot, wider, translation.roles, catalog, defined, prefix
        )
        result.remarks += each.remarks
        borrowed = {
            old: new for family in wider for old, new in family.renamed.items() if old not in each.exports
        }
        renamed |= {(later_domain(plot.place), old): new for old, new in (borrowed | each.renamed).items()}
        backed |= each.backed
    manifests = _cluster_manifests(result.namespaces, arranged, placement)
    later = later_domains(result.namespaces, [body["metadata"]["name"] for body in manifests])
    manifests += (body for place in result.namespaces for body in arranged[place].manifests)
    result.remarks += family_notes(result.namespaces)
    result.remarks += _unbacked_edges(catalog, backed) + _prefix_hint(translation, prefix)

    ours = read_model(MODEL)
    after = read_rows(_compiled_rows(manifests + later, placement.options, result.remarks), ours)
    if not result.failed:
        budget = None if replay_all else DEFAULT_BUDGET
        result.replay = replay((model, rows), (ours, after), translation, renamed, budget)
        result.remarks += _differences(
            result.replay.gained, Severity.FATAL, "was denied and would be allowed"
        )
        result.remarks += _differences(result.replay.lost, Severity.LOST, "was allowed and will be denied")
    if not result.failed:
        result.manifests = manifests
    return result


def _main_domain(rows: Rows, placement: Placement) -> str:
    """Oihana puts every g row in the application's own domain."""
    if placement.domain is not None:
        if problem := spelling.domain_problem(placement.domain):
            raise InputError(f"--domain: {problem}")
        return placement.domain
    for group in (rows.links, rows.rules):
        for domain, _ in Counter(row.cells.domain for row in group).most_common():
            if domain and not spelling.domain_problem(domain):
                return domain
    return placement.namespace or "default"


def _cluster_manifests(
    namespaces: Mapping[str, str], arranged: Mapping[str, Arrangement], placement: Placement
) -> list[Manifest]:
    found: list[Manifest] = [
        {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": namespace}}
        for namespace in (namespaces.values() if placement.create_namespaces else ())
    ]
    levels = {place: each.max_level for place, each in arranged.items() if each.max_level > LOWEST_LEVEL}
    return found + access_domains(namespaces, levels, require_domain=placement.options.require_domain)


def _compiled_rows(manifests: list[Manifest], options: Options, remarks: list[Remark]) -> list[SourceRow]:
    resources = [parse_resource(body) for body in manifests if body["kind"] in kinds.KINDS]
    compiled = compile_resources(resources, utc_now(), options)
    remarks += (
        Remark(Severity.FATAL, str(ref), f"{finding.field}: {finding.message}")
        for ref, outcome in compiled.outcomes.items()
        for finding in outcome.findings
    )
    return [SourceRow(record.key, record.row) for record in compiled.records if record.collection == ROWS]


def _unbacked_edges(catalog: Catalog, backed: set[tuple[str, str]]) -> list[Remark]:
    return [
        Remark(Severity.NOTE, f"the edge from {subject} to {vertex}", "left out: the rows do not bear it out")
        for subject, vertices in sorted(catalog.given.items())
        for vertex in sorted(vertices)
        if (subject, vertex) not in backed
    ]


def _prefix_hint(translation: Translation, prefix: str) -> list[Remark]:
    found = [name for held in translation.domains.values() for name in held if re.fullmatch("n_[0-9]+", name)]
    if prefix or not found:
        return []
    message = "kept as it is. To name it by its digits, give the import and the operator"
    return [Remark(Severity.NOTE, f"the subject {min(found)}", f"{message} --numeric-subject-prefix n_")]


def _differences(requests: list[Request], severity: Severity, what: str) -> list[Remark]:
    shown = sorted(set(requests))
    found = [Remark(severity, "replay", f"{request} {what}") for request in shown[:_MAX_EXAMPLES]]
    if len(shown) > _MAX_EXAMPLES:
        found.append(Remark(severity, "replay", f"and so for {len(shown) - _MAX_EXAMPLES} more requests"))
    return found
