"""Results in a notebook: a fragment that takes the notebook's own styles, and changes none."""

from sapflow.report.content import Table
from sapflow.report.page import templates
from sapflow.report.sections.results.several_arms import estimates_blocks
from sapflow.report.sections.summary import summary
from sapflow.report.view import View, mark
from sapflow.results.record import Results


def as_html(results: Results) -> str:
    view = View(results)
    tables = [block for block in estimates_blocks(view) if isinstance(block, Table)]
    template = templates().get_template("notebook.html")
    return template.render(title=results.title, mark=mark(results), summary=summary(view), tables=tables)
