"""Designs and numbers as short text."""

import json
from typing import Any


def show_record(record: dict[str, Any], style: str = ".6g") -> str:
    return ", ".join(f"{name} {show_value(value, style)}" for name, value in record.items())


def show_value(value: Any, style: str = ".6g") -> str:
    if isinstance(value, list):
        return f"[{', '.join(show_value(item, style) for item in value)}]"
    if isinstance(value, dict):
        return f"({show_record(value, style)})"
    return f"{value:{style}}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
