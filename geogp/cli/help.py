"""Help in sections, with the options that nearly every run needs first."""

import inspect

import click

REPEATED = "geogp.repeated"
EVERYDAY, UNLISTED = "Everyday options", "Other options"

# Options go by their flags. A command's own sections come first, and take their options from the shared ones.
_PLACES = "x y z crs"
_MAP = f"cell mask output plot {_PLACES}"
OWN_SECTIONS = {
    "krige": {EVERYDAY: f"value {_MAP}"},
    "classify": {
        EVERYDAY: f"value cutoff {_MAP}",
        "Classes and counts": "likelihood exposure inputs method schedule draws seed",
    },
    "regress": {EVERYDAY: "value inputs at like output plot", "Method": "method draws seed"},
    "predict": {EVERYDAY: "cell mask output plot add save-model"},
    "simulate": {EVERYDAY: f"value count seed {_MAP}"},
    "variogram": {
        EVERYDAY: f"value output plot lag lags {_PLACES}",
        "Directions": "azimuth dip tolerance bandwidth hole",
        "Fitting": "robust fit",
    },
    "validate": {
        EVERYDAY: f"value output plot {_PLACES}",
        "What is left out": "folds group block-size hide refit",
        "Classes, counts and regression": "cutoff likelihood exposure inputs method draws seed",
    },
    "check": {EVERYDAY: f"value limits output plot {_PLACES}"},
    "composite": {
        EVERYDAY: "collar survey assay value length output",
        "Compositing": "min-length domain group intervals weight top-cut",
        "Dips and units": "down depth-unit collar-unit",
        "Column names": "hole from to depth azimuth dip x y z",
    },
    "tonnage": {EVERYDAY: "density cutoff by var units output plot", "Swaths": "swaths samples value only"},
    "fill": {EVERYDAY: "output plot var mask holes-only like", "Noise": "denoise noise error"},
    "qgis": {EVERYDAY: "profile remove"},
    "inpaint": {EVERYDAY: "holes output plot noise upscale segments"},
}
SECTIONS = {
    "Target": "cell bounds like at at-crs mask max-distance level",
    "Output": "output plot section report save-model quantiles cutoff uncertainty units quiet",
    "Input": "x y z crs only error below-detection nodata sheet delimiter decimal encoding",
    "Time series": "time date-format stations times each-time",
    "Model": "model priors mean drift smooth secondary cokrige anisotropy follow",
    "Distribution": "transform limits variance top-cut high-grade decluster",
    "Domains": "domain solid soft-boundary",
    "Block models": "block discretisation rotation origin below sub-blocks diagnostics resource-class",
    "Neighbourhood": "neighbours radius per-sector per-hole hole",
    "Running": "engine memory inducing approximation optimise-inducing workers scheduler",
}


def in_sections(command: click.Command) -> dict[str, list[click.Option]]:
    """Each option once. One that no table lists comes last, or among the everyday ones if it is required."""
    left = {own.opts[-1].removeprefix("--"): own for own in command.params if isinstance(own, click.Option)}
    found = {
        title: [left.pop(name) for name in names.split() if name in left]
        for title, names in ({EVERYDAY: ""} | OWN_SECTIONS.get(str(command.name), {}) | SECTIONS).items()
    }
    for option in left.values():
        found.setdefault(EVERYDAY if option.required else UNLISTED, []).append(option)
    return {title: some for title, some in found.items() if some}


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
