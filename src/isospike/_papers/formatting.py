"""A claim's values as text, for the report and the terminal."""

import math
from typing import Any


def shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(f"({shown(item)})" if isinstance(item, list) else shown(item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "none found" if math.isnan(value) else f"{value:.7g}"
    return "" if value is None else str(value)
