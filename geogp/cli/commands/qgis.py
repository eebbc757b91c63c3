"""`geogp qgis`."""

import click

from geogp.cli import options
from geogp.cli.options import option


@options.command
@option("--profile FOLDER", "The folder of a QGIS profile. Default: the one that QGIS opens.")
@option("--remove", "Take the plugin out again.")
def qgis(profile: str | None, remove: bool) -> None:
    """Add krige, fill, validate and classify to the Processing Toolbox of QGIS.

    \b
    geogp qgis
    """
    from geogp.qgis import installing
    from geogp.qgis.profiles import find_profiles

    profiles = find_profiles(profile)
    if remove:
        for found in [found for found in profiles if installing.folder_in(found).exists()] or profiles:
            installing.remove(found)
            left = "; the other files there are kept" if installing.folder_in(found).exists() else ""
            click.echo(f"Removed the plugin from {installing.folder_in(found)}{left}.", err=True)
        return
    for found in profiles:
        installing.install(found)
        click.echo(f"Installed and enabled the plugin in {installing.folder_in(found)}.", err=True)
    click.echo("Start QGIS, or restart it, and look under geogp in Processing > Toolbox.", err=True)
