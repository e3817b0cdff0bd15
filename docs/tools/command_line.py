"""The reference's page on the command line, from its parser."""

import argparse
from collections.abc import Iterator

from entries import code

from acausal.cli.parser import parser


def commands() -> list[argparse.ArgumentParser]:
    # argparse has no public way to list what a parser holds.
    return list(next(action for action in parser()._actions if action.dest == "command").choices.values())


def command_page() -> Iterator[str]:
    """Its blocks of Markdown."""
    top = parser()
    yield "# Command line"
    yield (
        f"`{top.prog} COMMAND --help` prints the same options. "
        "The guide to the [command line](../how-to/command-line.md) has examples."
    )
    for command in (top, *commands()):
        if command is not top:
            yield f"## {command.prog}"
            yield f"{command.description[0].upper()}{command.description[1:].removesuffix('.')}."
        for group in command._action_groups:
            actions = [action for action in group._group_actions if action.help and action.dest != "help"]
            if actions and group.description:
                yield f"**{group.title.capitalize()}.** {group.description}"
            if actions:
                yield "\n".join(f"- {code(_usage(action))}: {action.help.replace('%%', '%')}" for action in actions)


def _usage(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    return " ".join([*action.option_strings[-1:], value]).strip()
