"""The object grammar and its limits, written a second time in the plainest way."""


def captures(pattern, text, *, text_is_pattern=False):
    """What `:name` segments matched, or None if `pattern` does not match `text`."""
    found, given = {}, text.split("/")
    for position, segment in enumerate(pattern.split("/")):
        if not given:
            return None
        if segment.endswith("*"):
            return found if "/".join(given).startswith(segment[:-1]) else None
        value = given.pop(0)
        if position and segment.startswith(":"):
            if value == "" or (text_is_pattern and value.endswith("*")):
                return None
            found[segment[1:]] = value
        elif value != segment:
            return None
    return None if given else found


def inside(limit, pattern):
    return limit is None or any(captures(outer, pattern, text_is_pattern=True) is not None for outer in limit)


def covers(name_or_family, name):
    return name.startswith(name_or_family[:-1]) if name_or_family.endswith("*") else name == name_or_family


def label_object(label):
    return "label:" + "".join(f"%{ord(each):02X}" if each in "%*/{" else each for each in label)


def parameters(pattern):
    return {at: text for at, text in enumerate(pattern.split("/")) if at and text.startswith(":")}


def denied_parts(limits, pattern):
    """What a deny becomes under the limits of every namespace on its way."""
    if not limits:
        return [pattern]
    return [part for shared in _common(limits) for part in _cut_down([shared], pattern)]


def _common(limits):
    parts = ["*"]
    for limit in limits:
        parts = [part for each in parts for part in _cut_down(limit, each)]
    return parts


def allowed_parts(limits, pattern):
    """The same of an allow, which loses a part that no object can say."""
    return [
        part
        for part in denied_parts(limits, pattern)
        if all(inside(each, part) for each in [[pattern], *limits])
    ]


def _cut_down(limit, pattern):
    if inside(limit, pattern):
        return [pattern]
    return [part for outer in limit if (part := _cut(pattern.split("/"), outer.split("/"))) is not None]


def _cut(deny, limit, done=()):
    if not (deny and limit):
        return None if deny or limit else "/".join(done)
    ours, theirs = deny[0], limit[0]
    ours_varies, theirs_varies = (bool(done) and segment.startswith(":") for segment in (ours, theirs))
    if theirs.endswith("*") and (theirs == "*" or (not ours_varies and ours.startswith(theirs[:-1]))):
        return "/".join([*done, *deny])
    if theirs.endswith("*") and ours_varies:
        return "/".join([*done, *limit])
    if ours.endswith("*"):
        return "/".join([*done, *limit]) if theirs_varies or theirs.startswith(ours[:-1]) else None
    if ours == theirs or (theirs_varies and ours):
        return _cut(deny[1:], limit[1:], (*done, ours))
    return _cut(deny[1:], limit[1:], (*done, theirs)) if ours_varies and theirs else None
