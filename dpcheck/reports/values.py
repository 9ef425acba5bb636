"""Python values as strict JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def strict_json(data: Any) -> str:
    """JSON that any parser reads: NaN and the infinities become "nan", "inf" and "-inf"."""
    return json.dumps(plain(data), indent=2, allow_nan=False) + "\n"


def plain(data: Any) -> Any:
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, float):
        return data if math.isfinite(data) else repr(data)
    if data is None or isinstance(data, int | str):
        return data
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(item) for item in data]
    return str(data)
