"""JSON that every parser reads."""

import json
import math
from collections.abc import Mapping
from typing import Any


def to_json(document: Any) -> str:
    """Strict JSON, in ASCII so that it survives any console."""
    return json.dumps(_strict(document), indent=2, allow_nan=False) + "\n"


def _strict(item: Any) -> Any:
    if isinstance(item, float) and math.isinf(item):
        return str(item)
    if isinstance(item, Mapping):
        return {key: _strict(value) for key, value in item.items()}
    return [_strict(value) for value in item] if isinstance(item, list | tuple) else item
