"""Sizes past which input is refused. Each is far above what a real trial needs; docs/limits.md lists them."""

PLAN_BYTES = 1_000_000
PLAN_DEPTH = 30
PLAN_VALUES = 200_000  # after aliases are expanded
PERMUTATIONS = 1_000_000
IMPUTATIONS = 1_000
QUADRATURE_POINTS = 100
