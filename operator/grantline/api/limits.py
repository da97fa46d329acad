"""The size of every string and list in a spec, and of what specs may derive.

The API server prices each CEL rule at its worst case, the product of the limits around it, and refuses a
CRD whose price is too high. MAX_RULES x MAX_OBJECTS x MAX_OBJECT_LENGTH is close to that ceiling.
"""

MAX_NAME_LENGTH = 253
MAX_BOUND_NAME_LENGTH = 512
MAX_NAMESPACE_LENGTH = 63
MAX_ACTION_LENGTH = 128
MAX_OBJECT_LENGTH = 256
MAX_CEL_LENGTH = 4096
MAX_PROSE_LENGTH = 4096
MAX_MODEL_LENGTH = 16_384

MAX_SUBJECTS = 5000
# Each may cost a row in every domain, which no limit refuses if it is a deny.
MAX_SUBJECTS_OF_A_FAMILY = 100
MAX_REFERENCES = 1000
MAX_RULES = 200
MAX_OBJECTS = 50
MAX_ACTIONS = 32
MAX_NAMESPACES = 200
MAX_LABEL_PREFIXES = 50
MAX_LEVEL = 1000
MAX_CONDITIONS = 16
MAX_CONDITION_DEPTH = 4

MAX_ROWS_PER_RESOURCE = 100_000
# About what the chart's memory limit holds.
DEFAULT_ROWS_PER_NAMESPACE = 250_000
MAX_ROWS_PER_NAMESPACE = 2**31 - 1
