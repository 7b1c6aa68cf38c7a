"""JSON that any parser accepts."""

import json
import math
from typing import Any


def dumps(value: object, indent: int | None = 2) -> str:
    """Write JSON with numbers unrounded, and null for each one that is not finite."""
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def _finite(value: object) -> Any:
    match value:
        case dict():
            return {key: _finite(item) for key, item in value.items()}
        case tuple() if hasattr(value, "_asdict"):
            return _finite(value._asdict())  # pyright: ignore[reportAttributeAccessIssue]
        case _ if hasattr(value, "tolist"):
            return _finite(value.tolist())  # pyright: ignore[reportAttributeAccessIssue]
        case list() | tuple():
            return [_finite(item) for item in value]
        case float() if not math.isfinite(value):
            return None
        case _:
            return value
