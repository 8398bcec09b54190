"""A map's colour bars and key as HTML, which a browser shows far sooner than further plots."""

from collections.abc import Sequence
from html import escape

from isospike._explorer.tracing import Bar, Line, Map

_STYLE = """<style>
.bk-clearfix { display: flex !important; flex-direction: column; gap: 6px; height: 100%; font-size: 12px }
.bar { flex: 1; display: flex; flex-direction: column; min-height: 0 }
.title { margin-bottom: 8px; font-size: 13px }
.scale { flex: 1; position: relative; width: 18px; border: 1px solid #444 }
.scale span { position: absolute; left: 23px; width: 88px; line-height: 1; transform: translateY(50%) }
.swatch { display: inline-block; width: 18px; height: 12px; margin-right: 5px; border: 1px solid #444 }
</style>"""


def legend(traced: Map, curves: Sequence[Line]) -> str:
    swatches = (
        f'<div><span class="swatch" style="background: {colour}"></span>{escape(label)}</div>'
        for label, colour in traced.key.items()
    )
    strokes = (
        f'<div style="border-top: 2px {"dashed" if line.dashed else "solid"} {line.colour}">{escape(line.label)}</div>'
        for line in curves
        if line.label
    )
    return "".join([_STYLE, *map(_bar, traced.bars), *swatches, *strokes])


def _bar(bar: Bar) -> str:
    share = 1 / len(bar.colours)
    stops = (f"{colour} {i * share:.2%} {(i + 1) * share:.2%}" for i, colour in enumerate(bar.colours))
    ticks = (f'<span style="bottom: {height:.2%}">{escape(text)}</span>' for height, text in bar.ticks.items())
    return (
        f'<div class="bar"><div class="title">{escape(bar.title)}</div>'
        f'<div class="scale" style="background: linear-gradient(to top, {", ".join(stops)})">{"".join(ticks)}'
        "</div></div>"
    )
