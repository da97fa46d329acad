"""Models of the kinds that applications have: some that are known, and random ones."""

from typing import NamedTuple

from tests.authoring.tools import ALLOW_ONLY, WITH_DENIES, model

FUNCTIONS = {"pathMatch": "keyMatch2", "globOrRegexMatch": "globMatch"}
FUNCTION_OPTIONS = [f"--function={name}={like}" for name, like in FUNCTIONS.items()]

_ANY_ACTION = '(r.act == p.act || p.act == "*")'
_EQUAL = "r.obj == p.obj && r.act == p.act"
RBAC = model(f"g(r.sub, p.sub) && keyMatch2(r.obj, p.obj) && {_ANY_ACTION}", roles="_, _")
RBAC_WITH_DENIES = model(
    f"g(r.sub, p.sub) && keyMatch2(r.obj, p.obj) && {_ANY_ACTION}",
    policy="sub, obj, act, eft",
    roles="_, _",
    effect=WITH_DENIES,
)
# With a wildcard subject.
OPEN, OPEN_WITH_DENIES = (
    text.replace("g(r.sub, p.sub)", '(g(r.sub, p.sub) || p.sub == "*")') for text in (RBAC, RBAC_WITH_DENIES)
)
TENANTS = model(
    f"g(r.sub, p.sub, r.dom) && r.dom == p.dom && keyMatch2(r.obj, p.obj) && {_ANY_ACTION}",
    request="sub, dom, obj, act",
    roles="_, _, _",
)
ARGO_CD = model(
    "g(r.sub, p.sub) && " + " && ".join(f"globOrRegexMatch(r.{f}, p.{f})" for f in ("res", "act", "obj")),
    request="sub, res, act, obj",
    policy="sub, res, act, obj, eft",
    roles="_, _",
    effect=WITH_DENIES,
)
# By the application whose shape each has.
KNOWN = {
    "gin-vue-admin": model("r.sub == p.sub && keyMatch2(r.obj,p.obj) && r.act == p.act", roles="_, _"),
    "dragonfly": model(f"g(r.sub, p.sub) && r.obj == p.obj && {_ANY_ACTION}", roles="_, _"),
    "go-admin": model(
        f"r.sub == p.sub && (keyMatch2(r.obj, p.obj) || keyMatch(r.obj, p.obj)) && {_ANY_ACTION}"
    ),
    "skypilot": model(f'(g(r.sub, p.sub) || p.sub == "*") && {_EQUAL}', roles="_, _"),
    "backstage": model(
        f"g(r.sub, p.sub) && {_EQUAL}", policy="sub, obj, act, eft", roles="_, _", effect=WITH_DENIES
    ),
    "argo-cd": ARGO_CD,
}

_PATH_FUNCTIONS = ["==", "keyMatch", "keyMatch2", "keyMatch2", "keyMatch3", "regexMatch", "globMatch"]
_WORD_FUNCTIONS = ["==", "==", "keyMatch", "regexMatch", "globMatch"]


class RandomModel(NamedTuple):
    text: str
    fields: list[str]

    def request(self, subject, domain, object, action):
        """None where the promise does not reach."""
        values = {"sub": subject, "dom": domain, "obj": object, "act": action}
        if "res" in self.fields:
            values["res"], _, values["obj"] = object.partition("/")
            if not (values["res"] and values["obj"]) or values["obj"].startswith("/"):
                return None
        segments = object.removeprefix("/").split("/")
        if "globMatch(" in self.text and any(not each or each.startswith(".") for each in segments):
            return None
        return [values[field] for field in self.fields]


def random_model(rng):
    has_domains, has_resources, has_effect = (rng.random() < odds for odds in (0.45, 0.2, 0.5))
    fields = ["sub", *["dom"] * has_domains, *["res"] * has_resources, "obj", "act"]
    link_domain = has_domains and rng.random() < 0.75
    link = f"g(r.sub, p.sub{', r.dom' * link_domain})"
    by_subject = rng.choice(
        [link, link, f'({link} || p.sub == "*")', f"({link} || keyMatch(r.sub, p.sub))", "r.sub == p.sub"]
    )
    only_links_have_domains = link_domain and link in by_subject and rng.random() < 0.2
    if not only_links_have_domains and rng.random() < 0.1:
        by_subject = f"{link} && r.sub == p.sub"
    own = ["pathMatch", "globOrRegexMatch"]
    terms = [by_subject, _compare(rng, "obj", _PATH_FUNCTIONS + own), _compare(rng, "act", _WORD_FUNCTIONS)]
    if has_resources:
        terms.append(_compare(rng, "res", ["==", "keyMatch", "globOrRegexMatch"]))
    if has_domains and not only_links_have_domains:
        terms.append(_compare(rng, "dom", ["==", "==", "keyMatch"]))
    rng.shuffle(terms)
    columns = [field for field in fields if field != "dom" or not only_links_have_domains]
    columns += ["eft"] * has_effect
    if rng.random() < 0.2:
        rng.shuffle(columns)
    text = model(
        " && ".join(terms),
        request=", ".join(fields),
        policy=", ".join(columns),
        roles=("_, _, _" if link_domain else "_, _") if "g(" in by_subject else None,
        effect=WITH_DENIES if has_effect and rng.random() < 0.85 else ALLOW_ONLY,
    )
    return RandomModel(text, fields)


def _compare(rng, field, functions):
    chosen = dict.fromkeys(rng.choices(functions, k=rng.choice([1, 1, 1, 2])))
    ways = [f"r.{field} == p.{field}" if name == "==" else f"{name}(r.{field}, p.{field})" for name in chosen]
    ways += [f'p.{field} == "*"'] * (rng.random() < 0.4)
    rng.shuffle(ways)
    return f"({' || '.join(ways)})"
