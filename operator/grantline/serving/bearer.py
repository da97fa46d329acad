"""The Authorization header, which carries a caller's token to AuthZEN and a user's to a gateway."""

from grantline.serving.messages import Request
from grantline.serving.refusals import Reason, Refusal


def bearer_token(request: Request, reason: Reason) -> str | None:
    """None only if there is no such header: other credentials must not pass for none."""
    values = request.headers.get("authorization")
    if not values:
        return None
    scheme, _, token = values[0].partition(" ")
    # Envoy joins repeated headers with a comma.
    if len(values) > 1 or scheme.lower() != "bearer" or not token.isascii() or "," in token:
        raise Refusal(reason, "send one header of the form Authorization: Bearer TOKEN")
    return token.strip()
