"""The OpenID AuthZEN API: evaluations, searches, and the documents that describe them."""
