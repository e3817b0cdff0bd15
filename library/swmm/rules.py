"""[CONTROLS]: the lines of the control rules, sorted into their parts."""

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
    """A control rule. It holds if one premise of each group does, since OR binds tighter than AND in SWMM."""

    line: Line
    groups: list[list[Line]] = field(default_factory=list)
    then: list[Line] = field(default_factory=list)
    otherwise: list[Line] = field(default_factory=list)
    priority: float = 0.0

    @property
    def actions(self) -> list[Line]:
        return [*self.then, *self.otherwise]


def read_rules(file: InputFile) -> list[Rule]:
    """The rules of a file, in the order in which they prevail."""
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
        else:
            part = _PARTS[keyword][part]
            rule = rules[-1]
            if part == "IF":
                if keyword != "OR":
                    rule.groups.append([])
                rule.groups[-1].append(_expanded(line, variables))
            elif part == "THEN":
                rule.then.append(line)
            elif part == "ELSE":
                rule.otherwise.append(line)
            else:
                rule.priority = line.value(1, "priority")
    for rule in rules:
        if not rule.then:
            raise rule.line.error("the rule has no THEN. Add one.")
    return sorted(rules, key=lambda rule: -rule.priority)


def _expanded(line: Line, variables: dict[str, list[str]]) -> Line:
    """A premise, with a named variable on either side written out."""
    if len(line.words) <= 3:
        return line
    keyword, left, *middle, right = line.words
    words = [keyword, *variables.get(left.upper(), [left]), *middle, *variables.get(right.upper(), [right])]
    return replace(line, words=words)
