"""From a bearer JWT to a user. A signature costs more than a decision, so a verified token is remembered."""

import time
from collections import OrderedDict
from hashlib import sha256
from typing import Any, NamedTuple

import jwt

from grantline.enforce.deciding.subjects import Subject, User, subject_problem
from grantline.serving.gateways.keys import ALGORITHMS, Key, Keys
from grantline.serving.limits import MAX_GROUPS
from grantline.serving.refusals import Refusal
from grantline.serving.settings import Issuer

MAX_REMEMBERED_BYTES = 8_000_000
# For an issuer whose clock is ahead. None is given to an expiry.
_SKEW_SECONDS = 30

_PROBLEMS: dict[type[Exception], str] = {
    jwt.ExpiredSignatureError: "it has expired",
    jwt.ImmatureSignatureError: "it is not valid yet",
    jwt.InvalidIssuerError: "it is from another issuer",
    jwt.InvalidAudienceError: "it is for another audience",
    jwt.MissingRequiredClaimError: "it lacks one of iss, aud and exp",
}
# PyJWT lets some of these through for claims of the wrong type.
_UNREADABLE = (jwt.PyJWTError, ValueError, TypeError, OverflowError, RecursionError)


class Identity(NamedTuple):
    subject: Subject
    claims: dict[str, Any]
    token_bytes: int


class Identities:
    def __init__(self, issuer: Issuer, keys: Keys) -> None:
        self._issuer = issuer
        self._keys = keys
        self._verified: OrderedDict[bytes, Identity] = OrderedDict()
        self._verified_by = keys.current
        self._remembered_bytes = 0

    async def of(self, token: str) -> Identity:
        digest = sha256(token.encode()).digest()
        self._forget_if_keys_changed()
        identity = self._verified.get(digest)
        if identity is None:
            claims = await self._claims(token)
            identity = Identity(self._user(claims), claims, len(token))
            self._remember(digest, identity)
        if time.time() >= identity.claims["exp"]:
            raise _refusal(_PROBLEMS[jwt.ExpiredSignatureError])
        return identity

    async def _claims(self, token: str) -> dict[str, Any]:
        try:
            header = jwt.get_unverified_header(token)
        except _UNREADABLE:
            raise _refusal("it is not a JWT") from None
        if header.get("alg") not in ALGORITHMS:
            raise _refusal("it is not signed with RSA, ECDSA or EdDSA")
        if (claims := self._verify(token, header)) is None:
            await self._keys.refresh()
            claims = self._verify(token, header)
        if claims is not None:
            return claims
        if self._keys.failed:
            raise Refusal("no_keys", "the token cannot be checked: the issuer's keys cannot be fetched")
        raise _refusal("none of the issuer's keys has signed it")

    def _verify(self, token: str, header: dict[str, Any]) -> dict[str, Any] | None:
        for key in self._keys.current:
            if _may_have_signed(key, header):
                try:
                    return jwt.decode(
                        token,
                        key.public,
                        key.algorithms,
                        issuer=[self._issuer.name],
                        audience=self._issuer.audience,
                        leeway=_SKEW_SECONDS,
                        options={"require": ["iss", "aud", "exp"]},
                    )
                except jwt.InvalidSignatureError:
                    continue
                except _UNREADABLE as error:
                    raise _refusal(_PROBLEMS.get(type(error), "its claims are malformed")) from None
        return None

    def _user(self, claims: dict[str, Any]) -> User:
        name_claim, groups_claim = self._issuer.name_claim, self._issuer.groups_claim
        name, groups = _claim(claims, name_claim), _claim(claims, groups_claim)
        if type(claims["exp"]) not in (int, float):
            raise _refusal("its exp is not a number")
        if not isinstance(name, str):
            raise _refusal(f"its claim {name_claim} is missing, or not a string")
        if name_claim == "email" and claims.get("email_verified", True) not in (True, "true"):
            raise _refusal("its e-mail address is not verified")
        # Without its groups, a user would be without their denies.
        if groups is None and _groups_are_elsewhere(claims, groups_claim):
            raise _refusal("the issuer has left its groups out, for their number")
        user = User(name, () if groups is None else _names_in(groups, groups_claim))
        if problem := subject_problem(user):
            raise _refusal(problem)
        return user

    def _forget_if_keys_changed(self) -> None:
        if self._verified_by is not (keys := self._keys.current):
            self._verified.clear()
            self._verified_by, self._remembered_bytes = keys, 0

    def _remember(self, digest: bytes, identity: Identity) -> None:
        """The oldest goes first, since it is the first to expire."""
        self._forget_if_keys_changed()
        if digest not in self._verified:
            self._verified[digest] = identity
            self._remembered_bytes += identity.token_bytes
        while self._remembered_bytes > MAX_REMEMBERED_BYTES:
            self._remembered_bytes -= self._verified.popitem(last=False)[1].token_bytes


def _may_have_signed(key: Key, header: dict[str, Any]) -> bool:
    return header["alg"] in key.algorithms and (key.id is None or header.get("kid", key.id) == key.id)


def _claim(claims: dict[str, Any], name: str) -> object:
    """By its whole name, which may be a URL, or else by a path such as `realm_access.roles`."""
    if name in claims:
        return claims[name]
    found: object = claims
    for step in name.split("."):
        if not isinstance(found, dict):
            raise _refusal(f"its claim {name} lies in something that is not an object")
        if (found := found.get(step)) is None:
            break
    return found


def _names_in(groups: object, claim: str) -> list[str]:
    """Some issuers leave out the list around a single group."""
    names = [groups] if isinstance(groups, str) else groups
    if isinstance(names, list) and len(names) <= MAX_GROUPS and all(isinstance(name, str) for name in names):
        return names
    raise _refusal(f"its claim {claim} is not a list of at most {MAX_GROUPS:,} strings")


def _groups_are_elsewhere(claims: dict[str, Any], groups_claim: str) -> bool:
    elsewhere = claims.get("_claim_names")
    if isinstance(elsewhere, dict) and elsewhere.keys() & {groups_claim, groups_claim.partition(".")[0]}:
        return True
    return groups_claim == "groups" and bool(claims.get("hasgroups"))


def _refusal(problem: str) -> Refusal:
    challenge = {"WWW-Authenticate": 'Bearer error="invalid_token"'}
    return Refusal("bad_token", f"the token is refused: {problem}", headers=challenge)
