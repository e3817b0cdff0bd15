"""[CONTROLS], parsed."""

from dataclasses import dataclass, field, replace

from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line

_KEYWORDS = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "VARIABLE", "EXPRESSION")
# The part of a rule that a keyword begins, after each part that it may follow.
_PARTS = {
    "IF": {"RULE": "IF"},
    "OR": {"IF": "IF"},
    "AND": {"IF": "IF", "THEN": "THEN", "ELSE": "ELSE"},
    "THEN": {"IF": "THEN"},
    "ELSE": {"THEN": "ELSE"},
    "PRIORITY": {"THEN": "PRIORITY", "ELSE": "PRIORITY"},
}


@dataclass
class Rule:
    """It holds if one premise of each group does, since OR binds tighter than AND in SWMM."""

    line: Line
    groups: list[list[Line]] = field(default_factory=list)
    then: list[Line] = field(default_factory=list)
    otherwise: list[Line] = field(default_factory=list)
    priority: float = 0.0


def read_rules(file: InputFile) -> list[Rule]:
    """In the order in which they prevail."""
    rules: list[Rule] = []
    variables: dict[str, list[str]] = {}
    part = ""
    for line in file["CONTROLS"]:
        keyword = line.choice(0, "first word", _KEYWORDS)
        if keyword == "EXPRESSION":
            file.refuse(line, "an expression in a rule")
        elif keyword == "VARIABLE":
            variables[line.word(1, "name").upper()] = line.words[3:]
        elif keyword == "RULE":
            rules.append(Rule(line))
            part = keyword
        elif part not in _PARTS[keyword]:
            raise line.error(f"{keyword} is out of place. The order is RULE, IF, AND or OR, THEN, ELSE, PRIORITY.")
        elif (part := _PARTS[keyword][part]) == "PRIORITY":
            rules[-1].priority = line.value(1, "priority")
        elif part == "IF":
            rules[-1].groups += [] if keyword == "OR" else [[]]
            rules[-1].groups[-1].append(_expanded(line, variables))
        else:
            (rules[-1].then if part == "THEN" else rules[-1].otherwise).append(line)
    for rule in (rule for rule in rules if not rule.then):
        raise rule.line.error("the rule has no THEN. Add one.")
    return sorted(rules, key=lambda rule: -rule.priority)


def _expanded(line: Line, variables: dict[str, list[str]]) -> Line:
    """With a named variable on either side written out."""
    words = list(line.words)
    for k in (len(words) - 1, 1) if len(words) > 3 else ():
        words[k : k + 1] = variables.get(words[k].upper(), words[k : k + 1])
    return replace(line, words=words)
