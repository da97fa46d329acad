"""What the service refuses for its size or its slowness. docs/service.md lists the same."""

MAX_BODY_BYTES = 1 << 20
# Gateways pass on cookies, and a token with a few hundred groups is large.
MAX_HEAD_BYTES = 64 << 10
MAX_DEPTH = 32
MAX_VALUES = 50_000
MAX_BATCH = 1000
MAX_ID_LENGTH = 8192
MAX_GROUPS = 1000
MAX_PAGE = 10_000

# Of one worker.
MAX_CONNECTIONS = 10_000
MAX_WAITING_SEARCHES = 32
MAX_WAITING_FOR_A_REVISION = 128
# Of one connection.
MAX_PIPELINED = 128

REQUEST_SECONDS = 5
REVISION_SECONDS = 5
SEARCH_SECONDS = 10
# Longer than gateways and clients keep an idle connection, so that it is they who close it.
IDLE_SECONDS = 180
