"""A run's summary as HTML: a page of its own, or a fragment for a notebook."""

from __future__ import annotations

from collections.abc import Mapping

from ngsfix._core import __version__
from ngsfix.report.charts import escape, table
from ngsfix.report.commands import SUMMARIES
from ngsfix.report.summary import Content, Fact, Summary

MOST_LISTED: int = 12
MOST_IN_HEADING: int = 2

# Scoped, and in the text's own colour, so that it suits any notebook, light or dark.
STYLE: str = """
.ngsfix{font:15px/1.45 system-ui,sans-serif;max-width:62em;margin:auto;overflow-wrap:anywhere}
.ngsfix h1{font-size:1.6em;margin:0}
.ngsfix h2{font-size:1.05em;margin:0 0 .4em}
.ngsfix p{margin:.3em 0}
.ngsfix .soft,.ngsfix dt,.ngsfix figcaption{opacity:.75;font-size:.9em}
.ngsfix dl{display:grid;grid-template-columns:repeat(auto-fit,minmax(9.5em,1fr));gap:.6em;
margin:1em 0}
.ngsfix dl div{background:#8882;border-radius:6px;padding:.5em .7em}
.ngsfix dt,.ngsfix dd{float:none;width:auto;margin:0;padding:0}
.ngsfix dd{font-size:1.2em;font-weight:600}
.ngsfix .warning{border-left:4px solid #e69f00;background:#e69f0022;padding:.5em .8em;margin:.5em 0}
.ngsfix .figures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(22em,100%),1fr));
gap:1.8em 3em;margin:1.6em 0}
.ngsfix figure{margin:0;min-width:0;break-inside:avoid}
.ngsfix .wide{grid-column:1/-1}
.ngsfix .marked{background:#e69f0044;font-weight:600}
.ngsfix svg{width:100%;height:auto;display:block;margin-bottom:.4em}
.ngsfix text{font-size:11px;fill:currentColor;text-anchor:middle}
.ngsfix .end{text-anchor:end}
.ngsfix .grid{stroke:#8885}
.ngsfix .line,.ngsfix .dashed{fill:none;stroke-width:1.8;stroke-linejoin:round}
.ngsfix .dashed{stroke-dasharray:5 3}
.ngsfix .area{fill-opacity:.3;stroke-linejoin:round}
.ngsfix .dots{stroke-width:5;stroke-linecap:round}
.ngsfix .legend{text-align:center;font-size:.9em}
.ngsfix .legend span{margin:0 .4em;white-space:nowrap}
.ngsfix .legend i{display:inline-block;width:.7em;height:.7em;margin-right:.35em}
.ngsfix table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums}
.ngsfix th,.ngsfix td{padding:.35em .5em;text-align:left;vertical-align:top}
.ngsfix tr{border-bottom:1px solid #8884}
.ngsfix .words th{font-weight:400;opacity:.75;width:9em}
.ngsfix .numbers{overflow-x:auto;white-space:nowrap;margin-bottom:.6em}
.ngsfix .numbers td,.ngsfix .numbers th+th{text-align:right}
"""
POLICY: str = "default-src 'none'; style-src 'unsafe-inline'"


def _shown(value: object, most: int = MOST_LISTED) -> str:
    if isinstance(value, Mapping):
        return _shown([f"{name} {_shown(item)}" for name, item in value.items()])
    if isinstance(value, list | tuple):
        more = f" and {len(value) - most:,} more" if len(value) > most else ""
        return ", ".join(map(_shown, value[:most])) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.6g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _tile(fact: Fact) -> str:
    number = f"{fact.number:,.{fact.decimals}f}{fact.unit.replace('x', '&times;')}"
    return f"<div><dt>{escape(fact.label)}</dt><dd>{number}</dd></div>"


def _fragment(summary: Summary) -> str:
    warnings = (f'<p class="warning"><b>Warning:</b> {escape(w)}.</p>' for w in summary.warnings)
    figures = (
        f"<figure{' class=wide' * figure.is_wide}><h2>{escape(figure.title)}</h2>{figure.markup}"
        f"<figcaption>{escape(figure.caption)}</figcaption></figure>\n"
        for figure in summary.figures
    )
    inputs = {"inputs": summary.inputs} if len(summary.inputs) > MOST_IN_HEADING else {}
    settings = {**inputs, **summary.settings, "version": __version__}
    rows = ((name.replace("_", " "), _shown(value)) for name, value in settings.items())
    return (
        f'<div class="ngsfix"><h1>ngsfix {summary.command}</h1>\n'
        f'<p class="soft">{escape(_shown(summary.inputs, MOST_IN_HEADING))}</p>\n'
        f"<dl>{''.join(map(_tile, summary.known_facts))}</dl>\n{''.join(warnings)}\n"
        f'<div class="figures">{"".join(figures)}</div>\n<h2>The run</h2>{table(rows)}</div>'
    )


def page(summary: Summary) -> str:
    title = escape(f"ngsfix {summary.command}: {_shown(summary.inputs, 1)}")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width,initial-scale=1">\n'
        '<meta name="color-scheme" content="light dark">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"<title>{title}</title>\n<style>body{{margin:1.5em 1em}}{STYLE}</style></head>\n"
        f"<body>{_fragment(summary)}</body></html>\n"
    )


def notebook_html(command: str, content: Content) -> str:
    """For a result's `_repr_html_`."""
    return f"<style>{STYLE}</style>{_fragment(SUMMARIES[command](content))}"
