"""Help in sections, with the options that nearly every run needs first."""

import inspect
from typing import Any

import click

REPEATED = "geogp.repeated"
EVERYDAY, UNLISTED = "Everyday options", "Other options"

# Options go by their flags. A command's own sections come first, and take their options from the shared ones.
_PLACES = "x y z crs"
_MAP = f"cell mask output plot {_PLACES}"
OWN_SECTIONS = {
    "krige": {EVERYDAY: f"value {_MAP}"},
    "classify": {EVERYDAY: f"value cutoff {_MAP}"},
    "regress": {EVERYDAY: "value inputs at like output plot"},
    "predict": {EVERYDAY: "cell mask output plot add background append save-model"},
    "simulate": {EVERYDAY: f"value count seed {_MAP}"},
    "variogram": {EVERYDAY: f"value output plot lag lags {_PLACES}"},
    "validate": {EVERYDAY: f"value output plot {_PLACES}"},
    "check": {EVERYDAY: f"value limits output plot {_PLACES}"},
    "composite": {
        EVERYDAY: "collar survey assay value length output",
        "Compositing": "min-length domain group intervals weight top-cut",
        "Dips and units": "down depth-unit collar-unit",
        "Column names": "hole from to depth azimuth dip x y z",
    },
    "tonnage": {EVERYDAY: "density cutoff by var units output plot", "Swaths": "swaths samples value only"},
    "fill": {EVERYDAY: "output plot var mask holes-only like"},
    "qgis": {EVERYDAY: "profile remove"},
    "inpaint": {EVERYDAY: "holes output plot noise upscale segments"},
}
# A declared option knows its section. The star marks where such options stand among the flags for files.
SECTIONS = {
    "Target": "cell bounds like at at-crs * level",
    "Output": "output append plot section report effects slopes save-model * uncertainty units quiet",
    "Input": "* nodata sheet delimiter decimal encoding",
    "Time series": "* stations",
    "Model": "model *",
    "Distribution": "*",
    "Domains": "*",
    "Block models": "* rotation origin",
    "Neighbourhood": "*",
    "Running": "* workers scheduler",
}


class DeclaredOption(click.Option):
    def __init__(self, *arguments: Any, section: str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.section = section


def in_sections(command: click.Command) -> dict[str, list[click.Option]]:
    """Each option once. One that has no section comes last, or among the everyday ones if it is required."""
    left = {
        flag.opts[-1].removeprefix("--"): flag for flag in command.params if isinstance(flag, click.Option)
    }
    declared = {name: flag.section for name, flag in left.items() if isinstance(flag, DeclaredOption)}
    unshared = {title: "*" for title in declared.values() if title not in SECTIONS}
    tables = {EVERYDAY: ""} | OWN_SECTIONS.get(str(command.name), {}) | unshared | SECTIONS
    sections = {}
    for title, listed in tables.items():
        names = listed.replace("*", " ".join(name for name in declared if declared[name] == title)).split()
        sections[title] = [left.pop(name) for name in names if name in left]
    for flag in left.values():
        sections.setdefault(EVERYDAY if flag.required else UNLISTED, []).append(flag)
    return {title: flags for title, flags in sections.items() if flags}


class Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order that they were given, which puts the everyday ones first."""
        return list(self.commands)


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Click keeps the last of an option that is given twice. `meta` has those options."""
        order = self.make_parser(ctx).parse_args(list(args))[2]
        single = (
            item for item in order if isinstance(item, click.Option) and not (item.multiple or item.is_flag)
        )
        ctx.meta[REPEATED] = list(dict.fromkeys(option for option in single if order.count(option) > 1))
        return super().parse_args(ctx, args)

    def get_short_help_str(self, limit: int = 45) -> str:
        """The whole first sentence, which the list of commands would otherwise cut short."""
        return super().get_short_help_str(len(self.help or ""))

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """In a command's docstring, the examples follow the mark that keeps Click from wrapping them."""
        summary, _, examples = inspect.cleandoc(self.help or "").partition("\b\n")
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(summary)
        if examples:
            with formatter.section("Example"):
                formatter.write_text(f"\b\n{examples}")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in in_sections(self).items():
            with formatter.section(title):
                formatter.write_dl([row for option in options if (row := option.get_help_record(ctx))])
