import re
import shlex

import click
import pytest

from geogp.cli.help import EVERYDAY, OWN_SECTIONS, SECTIONS, UNLISTED, Command, DeclaredOption, in_sections
from geogp.cli.main import commands, run


def flags(command):
    return {own.opts[-1].removeprefix("--") for own in command.params if isinstance(own, click.Option)}


def listed(sections):
    return " ".join(sections.values()).replace("*", "").split()


@pytest.mark.parametrize("name", commands.commands)
def test_every_option_is_listed_and_the_required_ones_are_everyday(name):
    command, own = commands.commands[name], listed(OWN_SECTIONS[name])
    declared = {
        flag.opts[-1].removeprefix("--") for flag in command.params if isinstance(flag, DeclaredOption)
    }
    assert flags(command) - {*own, *declared, *listed(SECTIONS)} == set(), "add them to geogp/cli/help.py"
    assert len(own) == len(set(own)) and set(own) <= flags(command)
    assert not OWN_SECTIONS[name].keys() & SECTIONS.keys()
    everyday, *others = in_sections(command).values()
    assert len(everyday) <= 12 and not any(option.required for some in others for option in some)


def test_the_shared_sections_list_real_options_once():
    shared = listed(SECTIONS)
    assert len(shared) == len(set(shared))
    assert set(shared) <= set().union(*map(flags, commands.commands.values()))


@pytest.mark.parametrize("name", commands.commands)
def test_help_shows_an_example_that_parses_and_then_each_option_once(name, capsys):
    assert run([name, "--help"]) == 0
    printed = capsys.readouterr().out
    assert re.findall(r"^(\w[^:\n]*):$", printed, re.M)[:2] == ["Example", EVERYDAY]
    shown = re.findall(r"^  (?:-o, )?--([\w-]+)", printed, re.M)
    assert sorted(shown) == sorted(flags(commands.commands[name]))
    examples = [shlex.split(line) for line in re.findall(r"^  geogp (.*)", printed.replace("\\\n", ""), re.M)]
    assert examples[0][0] == name
    for own, *arguments in examples:
        commands.commands[own].make_context(own, arguments).close()


def test_an_option_that_is_not_listed_still_has_a_place():
    options = [click.Option(["--odd"]), click.Option(["--model"]), click.Option(["--vital"], required=True)]
    found = in_sections(Command("new", params=options))
    assert list(found.items()) == [(EVERYDAY, options[2:]), ("Model", options[1:2]), (UNLISTED, options[:1])]


def test_the_list_of_commands_has_whole_sentences(capsys):
    assert run(["--help"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for name, command in commands.commands.items():
        assert f"{name} {command.help.partition('.')[0]}." in printed
