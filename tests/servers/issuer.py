"""An identity provider's two jobs: it signs tokens, and publishes its keys on loopback."""

import json
import secrets
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

NAME, AUDIENCE = "https://issuer.example", "shop"

_MAKERS = {
    "RS256": lambda: rsa.generate_private_key(65537, 2048),
    "PS256": lambda: rsa.generate_private_key(65537, 2048),
    "ES256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "EdDSA": ed25519.Ed25519PrivateKey.generate,
}


class SigningKey:
    def __init__(self, algorithm="ES256"):
        self.algorithm, self.id, self.private = algorithm, secrets.token_hex(4), _MAKERS[algorithm]()

    def published(self, **more):
        public = jwt.get_algorithm_by_name(self.algorithm).to_jwk(self.private.public_key(), as_dict=True)
        return public | {"kid": self.id} | more

    def token(self, name, /, **claims):
        """A claim that is None is left out."""
        claims = {"iss": NAME, "aud": AUDIENCE, "sub": name, "exp": int(time.time()) + 3600} | claims
        payload = json.dumps({key: value for key, value in claims.items() if value is not None}).encode()
        return jwt.api_jws.encode(payload, self.private, self.algorithm, {"kid": self.id})


class Issuer:
    """Signs with the last of `keys`. `respond` may replace what the key server does with a request."""

    def __init__(self):
        self.keys, self.fetches, self.respond = [SigningKey("RS256")], 0, None
        issuer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                issuer.fetches += 1
                if issuer.respond:
                    return issuer.respond(self)
                return self.answer(200, json.dumps({"keys": [key.published() for key in issuer.keys]}))

            def answer(self, status, text, **headers):
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/keys"
        self.arguments = ["--issuer", NAME, "--audience", AUDIENCE, "--jwks", self.url]

    def token(self, name, /, **claims):
        return self.keys[-1].token(name, **claims)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
