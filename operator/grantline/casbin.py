"""For applications that use pycasbin. Importing `grantline` alone does not load it."""

from grantline.enforce.pycasbin.adapter import Adapter
from grantline.enforce.pycasbin.enforcer import Enforcer
from grantline.enforce.pycasbin.model import MODEL, MODEL_PATH
from grantline.enforce.pycasbin.names import subject
from grantline.enforce.pycasbin.watcher import Watcher

__all__ = ["MODEL", "MODEL_PATH", "Adapter", "Enforcer", "Watcher", "subject"]
