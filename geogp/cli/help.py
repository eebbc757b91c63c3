"""Help in sections, with the options that nearly every run needs first."""

import click

REPEATED = "geogp.repeated"
SECTIONS = {
    "Target": "cell bounds like at at_crs mask max_distance level times block discretisation",
    "Output": "output plot section report save_model quantiles exceeded uncertainty units quiet",
    "Input": "x y z time date_format stations only error below_detection crs nodata "
    "sheet delimiter decimal encoding",
    "Model": "model priors mean drift smooth secondary cokrige domain each_time transform top_cut decluster",
    "Neighbourhood": "neighbours radius per_sector per_hole hole",
    "Running": "engine memory inducing approximation optimise_inducing workers scheduler",
}


def in_sections(command: click.Command) -> dict[str, list[click.Option]]:
    left = {str(option.name): option for option in command.params if isinstance(option, click.Option)}
    found, own = {}, {"Model": "model", "Neighbourhood": "neighbours"}
    for title, names in SECTIONS.items():
        # Without the option that a section is about, those of the same names mean something else.
        if own.get(title, "output") in {option.name for option in command.params}:
            found[title] = [left.pop(name) for name in names.split() if name in left]
    return {title: some for title, some in ({"Options": list(left.values())} | found).items() if some}


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Click keeps the last of an option that is given twice. `meta` names those, for a warning."""
        order = self.make_parser(ctx).parse_args(list(args))[2]
        single = (own for own in order if isinstance(own, click.Option) and not (own.multiple or own.is_flag))
        ctx.meta[REPEATED] = list(dict.fromkeys(own.opts[-1] for own in single if order.count(own) > 1))
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in in_sections(self).items():
            with formatter.section(title):
                formatter.write_dl([row for option in options if (row := option.get_help_record(ctx))])
