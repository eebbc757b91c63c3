"""`geogp validate`."""

from typing import Any

import click

import geogp
from geogp.cli import options
from geogp.options.jobs import ValidationOptions
from geogp.runtime.report import ABSENT, Report

_SCORES = {"rmse": "RMSE", "mae": "MAE", "bias": "bias", "crps": "CRPS", "coverage": "95% coverage"}
_SCORES |= {"error_rate": "error rate", "log_loss": "log loss", "brier": "Brier score"}


@options.command
@click.argument("samples")
@options.value
@options.outputs(options.ROWS, required=False)
@options.samples
@options.flags(ValidationOptions, "validate")
@options.cluster
def validate(samples: str, **given: Any) -> None:
    """Predict each sample from the others, and print the scores beside those of simple baselines.

    \b
    geogp validate composites.csv --value fe --z z --group hole --plot validation.png
    """
    from geogp.cli.inputs import input_files, read_table, take
    from geogp.cli.outputs import outputs, table_or_picture
    from geogp.runtime.tasks import cluster
    from geogp.validation.validate import Validation

    inputs = input_files(samples, given)
    names = table_or_picture(take(given, "output", "plot", "report"), has_places=not given["inputs"])
    with outputs(**names, inputs=inputs) as files:
        data, values = read_table(samples, given)
        with cluster(given.pop("workers"), given.pop("scheduler")):
            validation = Validation.of(data, values, given.pop("model"), given)
        result = validation.result
        files.write(result)
        files.draw(lambda: geogp.plot_validation(result))
        files.write_report(report := Report.of(result))
        if files.page:
            from geogp.report.contents import of_validation

            files.write_page(of_validation(samples, validation))
        click.echo("\n\n".join(map(_scores, (report.values or {"": report}).values())))


def _scores(report: Report) -> str:
    from geogp.runtime.messages import figure

    shown = [key for key in _SCORES if getattr(report, key) is not ABSENT]
    lines = [f"{report.value}: {report.folds}", " " * 18 + "".join(f"{_SCORES[key]:>14}" for key in shown)]
    for name, scores in {"geogp": report, **report.baselines}.items():
        cells = (f"{figure(score):>14}" for key in shown if (score := scores.score(key)) is not None)
        lines.append(f"{name.replace('_', ' '):<18}{''.join(cells)}")
    if report.censored:
        lines.append("A censored value is scored as a bound: an estimate on its right side has no error.")
    if report.coverage_by_level:
        shares = ", ".join(f"{third['coverage']:.0%}" for third in report.coverage_by_level)
        lines.append(
            f"From the lowest third of the estimates to the highest, the 80% intervals hold {shares}."
        )
    return "\n".join(lines)
