"""The exceptions that sapflow raises on purpose."""


class SapflowError(Exception):
    """The plan, the data or the call is unusable. The message names the place and the fix."""


class PlanError(SapflowError):
    """A plan or lock cannot be read, or contradicts itself."""


class DataError(SapflowError):
    """The data cannot be read as the plan describes them."""


class FitError(SapflowError):
    """A statistic cannot be computed from these data. The runner records it as a failed node."""


class NothingToCompute(SapflowError):
    """A step has no meaning for these data, such as a test of size among equal clusters. The node is skipped."""
