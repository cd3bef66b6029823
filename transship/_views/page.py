"""Fill a template, to make a page that is one file and needs no network."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

from transship._optional import require
from transship._text import counted, listing
from transship._views.words import amount, percent

_SCRIPTS = [
    "third_party/leaflet.js",
    "templates/tables.js",
    "templates/map_figures.js",
    "templates/map_looks.js",
    "templates/map_names.js",
    "templates/map.js",
]


def render(template: str, **contents: Any) -> str:
    jinja2 = require("jinja2", extra="report", purpose="The report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: _text(f"templates/{name}")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": amount,
        "counted": counted,
        "percent": percent,
        "in_a_row": listing,
    }
    compact = {"ensure_ascii": False, "allow_nan": False, "separators": (",", ":")}
    environment.policies["json.dumps_kwargs"] = compact
    notices = f"/* Leaflet:\n{_text('third_party/leaflet.LICENSE')}\n"
    notices += f"The outlines, from world-atlas:\n{_text('third_party/outlines.LICENSE')}*/"
    script = "\n;".join([notices, *map(_text, _SCRIPTS)])
    return str(
        environment.get_template(template).render(
            style=_text("third_party/leaflet.css") + _text("templates/page.css"),
            script=script,
            # The page's policy lets this script run and no other, whatever a label may hold.
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            **contents,
        )
    )


def _text(path: str) -> str:
    return files(__package__).joinpath(*path.split("/")).read_text(encoding="utf-8")
