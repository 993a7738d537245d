"""How a run, a spectrum, a plan or a crystal shows itself in Jupyter."""

from contextlib import suppress
from html import escape

from ...data.facts import facts_of, facts_text
from ...data.run import Run
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...structure.summary import Structure
from ...studies.plan import Plan
from ...studies.planning.samples import SamplesPlan
from ...studies.planning.temperatures import SeriesPlan
from ..figures.panels import image, image_tag, new_figure
from ..figures.plots import plotter
from ..kinds.plan import plan_parts
from ..kinds.structure import structure_tables
from .parts import folded, gravest, list_html, paragraphs, table_html


def value_fragment(value: object) -> str:
    """A value that has nothing to draw still shows its text."""
    parts = []
    if isinstance(value, Run | Spectrum):
        parts.append(paragraphs([": ".join(filter(None, (value.name, value.title)))]))
        parts.append(folded("Header", f"<pre>{escape(facts_text(facts_of(value)))}</pre>"))
    elif isinstance(value, Plan | SeriesPlan | SamplesPlan):
        parts += [
            paragraphs([p]) if isinstance(p, str) else table_html(p) for p in plan_parts(value)
        ]
    elif isinstance(value, Structure):
        parts += map(table_html, structure_tables(value))
    if isinstance(value, Run | Spectrum | Structure):
        parts.append(list_html(gravest(value.findings, None)))
    with suppress(InputError):
        plotter(value)((figure := new_figure(6.5, 4, "")).subplots())
        parts.append(image_tag(image(figure), "Plot"))
    return "\n".join(parts)
