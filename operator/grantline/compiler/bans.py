"""Bans: deny rows on one subject."""

from grantline.api.resources import Ref
from grantline.api.specs import BanSpec
from grantline.compiler.ban_warnings import ban_warnings
from grantline.compiler.clashes import claim_subjects, is_contested, report_contested, spelling
from grantline.compiler.derivation import Derivation
from grantline.compiler.engine import Stage, rule
from grantline.compiler.extents import extent, kept_denies
from grantline.compiler.families import place_in_family, single_scope
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Context, live_spec, placed_spec
from grantline.language.domains import is_family


@rule(Stage.PLACE)
def ban(step: Context, ref: Ref) -> None:
    spec = live_spec(step, ref, BanSpec)
    if spec is None or step.read(step.world.states, ref) == "Expired":
        return
    if spec.domain and is_family(spec.domain):
        place_in_family(step, ref, spec.domain, _in_family)
    elif scope := single_scope(step, ref, spec.domain):
        _place(step, ref, scope)


def _place(step: Context, ref: Ref, scope: Scope) -> None:
    claim_subjects(step, ref, scope, placed_spec(step, ref, BanSpec).subject)
    step.require(extent, ref, scope)
    step.require(_ban_records, ref, scope)
    step.require(ban_warnings, ref, scope)


_in_family = rule(Stage.FAMILY_DOMAINS)(_place)


@rule(Stage.RECORDS)
def _ban_records(step: Context, ref: Ref, scope: Scope) -> None:
    spec = placed_spec(step, ref, BanSpec)
    if is_contested(step, spec.subject, scope.domain):
        report_contested(step, ref, "spec.subject", spec.subject, scope.domain)
    derivation = Derivation(step, ref, scope.domain, spec.expires_at)
    derivation.grant_rows([spelling(step, spec.subject)], kept_denies(step, ref, scope))
    derivation.report_row_count()
