"""The pieces that a report's HTML is made of. Every value goes through `text`, so a user's text stays text."""

import base64
import html
from collections.abc import Iterable, Sequence
from typing import Any


def text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else "none" if value is None else html.escape(str(value))


def tag(name: str, value: object) -> str:
    return f"<{name}>{text(value)}</{name}>"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(tag("td", cell) for cell in row) for row in rows]
    head = "".join(tag("th", heading) for heading in headings)
    return (
        f"<table><tr>{'</tr><tr>'.join([head, *lines])}</tr></table>"
        if lines
        else tag("p", "There are none.")
    )


def figure(svg: bytes, title: str, caption: str = "") -> str:
    image = f'<img alt="{text(title)}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
    return f"<figure>{tag('h3', title)}{image}{tag('figcaption', caption)}</figure>"


def cards(facts: dict[str, Any]) -> str:
    """Each fact in a box."""
    boxes = "".join(f"<div>{tag('dt', name)}{tag('dd', value)}</div>" for name, value in facts.items())
    return f"<dl>{boxes}</dl>"


def warnings(texts: Iterable[str]) -> list[str]:
    return [f'<p class="warning">{text(warning)}</p>' for warning in texts]
