"""Results as `run` returns them: the record, which can also show itself."""

from sapflow.results import record


class Results(record.Results):
    """The outcome of running a plan. It prints as a table, and shows as a summary in a notebook."""

    def _repr_html_(self) -> str:
        from sapflow.report.notebook import as_html

        return as_html(self)

    def __repr__(self) -> str:
        from sapflow.report.terminal.summary import summary

        return summary(self)

    __str__ = __repr__
