"""The reference pages and the list of public names, made from the code.

`python -m tests.reference` writes them again.
"""

import inspect
import re
import textwrap
from collections import defaultdict
from operator import attrgetter

import click

import geogp
from geogp.cli.help import SECTIONS, in_sections
from geogp.cli.main import commands
from geogp.options.clashes import CLASHES, NEEDS
from geogp.options.jobs import Options
from tests.support import ROOT

_NOTICE = "<!-- Made by `python -m tests.reference`. -->"
_UNWRAPPED = "\b\n"  # In the help of a command, the examples follow this mark.
# Other packages of geogp call these, and users have no promise of them.
_INTERNAL = {"Grid.edges", "Grid.places", "Mesh.closed", "Mesh.of", "Mesh.touches"}
_INTERNAL |= {"Tiles.chunk", "Tiles.of", "Tiles.previewed"}


def members():
    names = sorted(set(geogp.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name))
    for name in [*names, "sklearn.Kriging"]:
        yield name, (item := attrgetter(name)(geogp))
        for member in list(vars(item)) if inspect.isclass(item) else ():
            # scikit-learn adds methods such as set_predict_request to its subclasses.
            is_own = not (
                member.startswith("_") or member.endswith("_request") or f"{name}.{member}" in _INTERNAL
            )
            if is_own and member not in getattr(item, "__annotations__", ()):
                yield f"{name}.{member}", getattr(item, member)


def _parameters(item):
    """As a call spells them."""
    if not callable(item) or item in (geogp.Model, geogp.Tiles, geogp.GeogpError):
        return []
    found = []
    for parameter in inspect.signature(item).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        if parameter.name != "self" and not parameter.name.startswith("_"):
            found.append(str(parameter.replace(annotation=parameter.empty)))
    return found


def surface():
    lines = [f"{name}({', '.join(_parameters(item))})".removesuffix("()") for name, item in members()]
    for name, command in commands.commands.items():
        words = [word for p in command.params for word in (*p.opts, *p.secondary_opts)]
        lines.append(
            f"geogp {name} {' '.join(sorted(words, key=lambda word: (word[0] == '-' and word) or ''))}"
        )
    return "\n".join(lines) + "\n"


def api_page():
    parts = [
        "# Python reference",
        _NOTICE,
        "Everything public is here. Options are off, or automatic, unless given. Each example runs by itself "
        "in the folder of a clone, after `import geogp`.",
    ]
    for name, item in members():
        text, _, example = inspect.getdoc(item).partition("\n\nExample:\n")
        text, _, arguments = text.partition("\n\nArgs:\n")
        entries = re.findall(r"^    (\S.*?):(.*(?:\n        .*)*)", arguments, re.M)
        parts += [f"{'###' if '.' in name.removeprefix('sklearn.') else '##'} {name}"]
        call = f"`{name}({', '.join(_parameters(item))})`"
        if {option.name for option in Options.declared("krige")} <= set(re.findall(r"(\w+)=", call)):
            call = re.sub(r"\*, .*", "**options)`", call)  # They are all those of `fit`.
        parts += (
            [] if call.endswith("()`") and not inspect.isfunction(item) else [call.replace("*, **", "**")]
        )
        parts += [text, "\n".join(f"- `{names}`: {' '.join(said.split())}" for names, said in entries)]
        parts += [f"```pycon\n{textwrap.dedent(example)}\n```"] if example else []
    return "\n\n".join(filter(None, parts)) + "\n"


def _rows(options):
    rows = (f"| `{names}` | {text} |" for names, text in ((n.replace("|", r"\|"), t) for n, t in options))
    return "\n".join(["| Option | Meaning |", "|---|---|", *rows])


def commands_page():
    records, users = {}, defaultdict(list)
    for name, command in commands.commands.items():
        for title, options in in_sections(command).items():
            for option in options:
                records[name, option] = option.get_help_record(click.Context(command))
                users[title, records[name, option]].append(name)
    # Where commands describe one flag differently, the commonest description is the shared one.
    usual = {(key[0], key[1][0]): key for key in sorted(users, key=lambda key: len(users[key]))}
    shared = {key for key in usual.values() if len(users[key]) > 1 and key[0] in SECTIONS}
    parts = [
        "# Command reference",
        _NOTICE,
        "Each command has its own options below, and the shared ones follow at the end. "
        "The exit status is 2 for bad input, and 130 when interrupted.",
    ]
    for name, command in commands.commands.items():
        options = [(title, option) for title, some in in_sections(command).items() for option in some]
        arguments = [p.human_readable_name for p in command.params if isinstance(p, click.Argument)]
        common = [f"`{o.opts[-1]}`" for title, o in options if (title, records[name, o]) in shared]
        parts += [f"## {' '.join(['geogp', name, *arguments])}", command.help.partition("\n")[0]]
        parts += [f"```\n{textwrap.dedent(command.help.partition(_UNWRAPPED)[2]).strip()}\n```"]
        parts += [_rows(records[name, o] for title, o in options if (title, records[name, o]) not in shared)]
        parts += (
            [f"It also takes these [shared options](#shared-target): {', '.join(common)}."] if common else []
        )
    for title in SECTIONS:
        parts += [
            f"## Shared: {title.lower()}",
            _rows(key[1] for key in users if key in shared and key[0] == title),
        ]
    return "\n\n".join([*parts, *_clashes()]) + "\n"


def _clashes():
    def spelled(facts):
        return ", ".join(re.sub(r"^(--.*)|(--[\w-]+)", r"`\g<0>`", fact) for fact in facts).replace(
            "|", r"\|"
        )

    def sentence(text):
        return re.sub(r"--[\w-]+", r"`\g<0>`", f"{text[0].upper()}{text[1:]}.")

    clashes = (f"| {spelled(row.these)} | {spelled(row.those)} | {sentence(row.why)} |" for row in CLASHES)
    needs = (f"| {spelled(row.these)} | {spelled(row.those)} |" for row in NEEDS)
    return [
        "## Options that do not go together",
        "These are refused before any work, in Python as in a command. Some engines also need a certain kind "
        "of model, as [Engines](engines.md) says.",
        "\n".join(["| Any of these | Cannot go with | Why, and what to do |", "|---|---|---|", *clashes]),
        "\n".join(["| Each of these | Needs one of |", "|---|---|", *needs]),
    ]


PAGES = {"docs/api.md": api_page, "docs/commands.md": commands_page, "tests/surface.txt": surface}

if __name__ == "__main__":
    for path, make in PAGES.items():
        (ROOT / path).write_text(make(), encoding="utf-8")
