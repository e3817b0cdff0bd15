"""[CONTROLS]: the lines of the control rules, sorted into their parts."""

from dataclasses import dataclass, field

from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line

_KEYWORDS = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY")
_DEFINITIONS = ("VARIABLE", "EXPRESSION")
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


def read_rules(file: InputFile) -> list[Rule]:
    """The rules of a file, in the order in which they prevail."""
    rules: list[Rule] = []
    part = ""
    for line in file["CONTROLS"]:
        keyword = line.choice(0, "first word", (*_KEYWORDS, *_DEFINITIONS))
        if keyword in _DEFINITIONS:
            continue
        if keyword == "RULE":
            check_end(line, 2)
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
                rule.groups[-1].append(line)
            elif part == "THEN":
                rule.then.append(line)
            elif part == "ELSE":
                rule.otherwise.append(line)
            else:
                rule.priority = line.value(1, "priority")
    for rule in rules:
        if not rule.then:
            file.note(rule.line, "the rule has no THEN, so it does nothing.")
    return sorted((rule for rule in rules if rule.then), key=lambda rule: -rule.priority)


def definitions(file: InputFile, keyword: str) -> dict[str, Line]:
    """The lines that define a VARIABLE, or an EXPRESSION, by the name in capitals. The first of a name holds."""
    lines: dict[str, Line] = {}
    for line in file["CONTROLS"]:
        if line.name.upper().startswith(keyword):
            line.word(3, "definition")
            lines.setdefault(line.words[1].upper(), line)
    return lines


def check_end(line: Line, column: int) -> None:
    """Refuse a second clause on a line, from this column on."""
    if line.has(column) and line.words[column].upper() in _KEYWORDS:
        raise line.error(f"{line.words[column]} begins another clause. Give it a line of its own.")
