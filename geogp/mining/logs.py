"""The rows of the tables of intervals: checked, merged, and weighted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geogp.mining.intervals import Composites
from geogp.mining.limits import assayed
from geogp.mining.merging import Groups, grouped, merged, possible_slips
from geogp.mining.tables import Faults, HoleTable
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.tables import columns
from geogp.tables.labels import categories, warn_of_slips


@dataclass(frozen=True)
class Wanted:
    """Each column comes from the first table that has it. The domain comes from the last."""

    tables: Sequence[HoleTable]  # The assays come first.
    values: list[str]
    domain: str | None
    weight: str | None

    @classmethod
    def of(
        cls, tables: Sequence[HoleTable], value: str | Sequence[str], domain: str | None, weight: str | None
    ) -> "Wanted":
        def found(name: str, option: str) -> str:
            holder = next((own for own in tables if columns.lookup(own.data, name)), tables[0])
            return columns.find(holder.data, name, option)

        names = [found(name, "--value") for name in ([value] if isinstance(value, str) else value)]
        values = list(dict.fromkeys(names)) or columns.find_all(tables[0].data, [])
        return cls(tables, values, domain and found(domain, "--domain"), weight and found(weight, "--weight"))

    def holder(self, name: str) -> HoleTable:
        return next(
            own for own in self.tables[:: -1 if name == self.domain else 1] if name in own.data.variables
        )

    def rows(
        self, places: pd.DataFrame, rule: str, groups: Groups, faults: Faults
    ) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """With the values in columns 0, 1, .., then any weight, and the ends of each; and the domains'
        labels, gathered into any `groups`.
        """
        names, rows, labels = [*self.values, *filter(None, [self.weight])], None, tuple[str, ...]()
        for table in self.tables:
            own = {k: name for k, name in enumerate(names) if self.holder(name) is table}
            domain = self.domain if self.domain and self.holder(self.domain) is table else None
            if not (own or domain):
                if table is not self.tables[0]:
                    warn(f"{table.source} holds no --value, --domain or --weight, and is not used")
                continue
            count = table.data[table.column("from")].size
            grades, bounds = (
                assayed(table.data, list(own.values()), rule) if own else (np.empty((count, 0)),) * 2
            )
            found, theirs = _intervals(table, grades, list(own.values()), domain, groups, places, faults)
            if rule != "none":
                _warn_of_negatives(found, list(own.values()))
            found = found.rename(columns=dict(enumerate(own)))
            ends = {
                f"{end}{k}": bounds[found.index, j, e]
                for j, k in enumerate(own)
                for e, end in enumerate("><")
            }
            found, labels = found.assign(**ends), theirs or labels
            rows = found if rows is None else merged(rows, found, [*own, *ends, *["domain"] * bool(domain)])
        assert rows is not None
        if not self.domain:
            return rows.assign(domain=0), labels
        return _with_domains(rows, labels, groups, self.domain, len(self.values))


def _warn_of_negatives(rows: pd.DataFrame, values: list[str]) -> None:
    for k, name in enumerate(values):
        count = (rows[k] < 0).sum()
        if count:
            warn(
                f'"{name}" is negative in {counted(count, "interval")}, and used so; '
                "--below-detection negative reads −0.01 as <0.01"
            )


def _with_domains(
    rows: pd.DataFrame, labels: tuple[str, ...], groups: Groups, domain: str, value_count: int
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Gather the labels into their groups, and say what becomes of the assays that have no label."""
    is_assayed = rows[list(range(value_count))].notna().any(axis=1).to_numpy()
    codes = rows.domain.to_numpy()
    is_unlogged = is_assayed & (codes < 0)
    if groups:
        codes, labels = grouped(codes, labels, groups)
    if is_unlogged.any():
        lengths = (rows.bottom - rows.top).to_numpy()
        share = lengths[is_unlogged].sum() / lengths[is_assayed].sum()
        fault = (
            f'{share:.1%} of the assayed length has no "{domain}" ({counted(is_unlogged.sum(), "interval")})'
        )
        code = codes[is_unlogged][0]
        if code >= 0:
            warn(f'{fault}, and * puts it in "{labels[code]}"')
        else:
            warn(f"{fault}, so its composites have no domain and are not kriged; a --group with * takes them")
    return rows.assign(domain=codes), labels


def bounds_in(rows: pd.DataFrame, count: int) -> Floats:
    """By row, value and end."""
    return rows[[f"{end}{k}" for k in range(count) for end in "><"]].to_numpy().reshape(len(rows), count, 2)


def weighted(grades: Floats, rows: pd.DataFrame, weight: str | None) -> Floats:
    """Each column times the weight, and then the weight where that column is known."""
    if not weight:
        return grades
    weights, lengths = rows[max(name for name in rows if isinstance(name, int))], rows.bottom - rows.top
    if (weights <= 0).any():
        raise GeogpError(
            f'--weight "{weight}" goes down to {weights.min():g}; it must be positive, or empty.'
        )
    if (lacking := weights.isna() & np.isfinite(grades).any(axis=1)).any():
        warn(
            f'"{weight}" is empty in {counted(lacking.sum(), "assayed interval")}; the domain\'s mean is used'
        )
    sums = pd.DataFrame({"mass": weights * lengths, "length": lengths + 0 * weights})
    by_domain = sums.groupby(rows.domain.to_numpy()).transform("sum")
    filled = (
        weights.fillna(by_domain.mass / by_domain.length)
        .fillna(sums.mass.sum() / sums.length.sum())
        .to_numpy()[:, None]
    )
    return np.hstack([grades * filled, filled + 0 * grades])


def unweighted(found: Composites, weight: str | None, values: list[str]) -> Composites:
    """From the means of those columns. The weight's own mean is by length alone."""
    if not weight:
        return found
    products, weights = np.split(found.grades, 2, axis=1)
    grades = products / weights
    if weight in values:
        grades[:, values.index(weight)] = weights[:, values.index(weight)]
    return found._replace(grades=grades)


def _intervals(
    assays: HoleTable,
    grades: Floats,
    values: list[str],
    domain: str | None,
    groups: Groups,
    places: pd.DataFrame,
    faults: Faults,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """One table's usable rows in order of depth, with its values in columns 0, 1, ..; and its labels."""
    names, keys = assays.holes()
    codes, labels = categories(assays.data, domain) if domain else (np.zeros(len(names), np.int64), ())
    warn_of_slips(codes, labels, str(domain), possible_slips(labels, groups))
    rows = pd.DataFrame(grades).assign(
        name=names, key=keys, top=assays.numbers("from"), bottom=assays.numbers("to"), domain=codes
    )
    what, where = ("assays", "") if values else (f"intervals of {assays.source}", f" in {assays.source}")
    has_assay = np.isfinite(grades).any(axis=1) if values else codes >= 0
    usable = has_assay | (codes >= 0)
    undefined, upside_down = ~(rows.top >= 0) | rows.bottom.isna(), rows.bottom < rows.top
    for kind, flags, fault, outcome in (
        ("no collar", ~rows.key.isin(places.index), f"there are {what} but no collar", "they are left out"),
        ("no depths", undefined, "a depth is empty or negative", "that interval is left out"),
        ("reversed", upside_down, "an interval is reversed, ending above its start,", "it is left out"),
        ("no length", (rows.bottom == rows.top), "an interval has no length", "it is left out"),
    ):
        faults.add(kind, names[flags & usable], fault, outcome)
        usable &= ~flags.to_numpy()
    if not (usable & has_assay).any():
        raise GeogpError(
            f"{assays.source} has no usable interval in a hole with a collar; check --hole, --from and --to."
        )
    metal = np.abs(grades * (rows.bottom - rows.top).to_numpy()[:, None])
    for name, own in zip(values, np.nan_to_num(metal).T):
        if lost := own[~usable].sum():
            warn(f'the intervals that are left out hold {lost / own.sum():.1%} of the metal of "{name}"')
    rows = rows[usable].sort_values(["top", "bottom"], kind="stable")
    deepest = rows.bottom.groupby(rows.key).cummax().groupby(rows.key).shift()
    outcome = "their mean counts once there, or the deeper one's grade if their domains differ"
    outcome = outcome if values else "the deeper one counts there"
    faults.add(
        "overlap", rows.name[rows.top < deepest - 1e-9].sort_index(), "intervals overlap" + where, outcome
    )
    return rows, labels
