"""Self-contained HTML pages from templates that extend `base.html.jinja`."""

from typing import Any

import jinja2

from vpp_benchmark.report.tables import number, seconds


def render_page(template: str, package: str = "vpp_benchmark.report", **context: Any) -> str:
    """Fill a template that lies in `package`. Every value is escaped, and a missing one is an error."""
    loaders = [jinja2.PackageLoader(name, ".") for name in (package, "vpp_benchmark.report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, seconds=seconds)
    return environment.get_template(template).render(context)
