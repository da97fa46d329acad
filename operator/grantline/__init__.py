"""Grantline: access rules in Git, as Casbin rows in a database.

These names are what an application needs to ask for decisions. `grantline.casbin` serves code that
uses pycasbin, and `grantline.store` those who write a back end. All else is internal.
"""

from grantline.enforce.authorizer import Authorizer
from grantline.enforce.deciding.answers import Access, Ban, Explanation, Match, Permission
from grantline.enforce.deciding.conditions import Request
from grantline.enforce.deciding.subjects import Authenticated, Group, Guest, Service, Subject, User
from grantline.enforce.following.source import Lazy
from grantline.store import StoreError

__all__ = [
    "Access",
    "Authenticated",
    "Authorizer",
    "Ban",
    "Explanation",
    "Group",
    "Guest",
    "Lazy",
    "Match",
    "Permission",
    "Request",
    "Service",
    "StoreError",
    "Subject",
    "User",
]
