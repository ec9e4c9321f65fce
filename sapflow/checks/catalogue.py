"""Every rule. A module of rules has `RULES`, and `check(resolved)` if it needs only the plan."""

from sapflow.checks import alignment, structure, waivers
from sapflow.checks.rule import Rule
from sapflow.checks.words import printable
from sapflow.errors import SapflowError

PLAN_CHECKS = (structure.check, alignment.check)

GROUPS: dict[str, tuple[Rule, ...]] = {
    "The plan": structure.RULES,
    "Alignment": alignment.RULES,
    "Waivers": waivers.RULES,
}
RULES = tuple(rule for group in GROUPS.values() for rule in group)
BY_CODE_OR_NAME = {key.casefold(): rule for rule in RULES for key in (rule.code, rule.name)}


def find_rule(name: str) -> Rule:
    if rule := BY_CODE_OR_NAME.get(name.casefold()):
        return rule
    raise SapflowError(waivers.no_such_rule(printable(name), RULES))
