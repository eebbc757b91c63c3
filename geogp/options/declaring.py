"""How an option is declared, and how keywords are resolved into typed, frozen values."""

import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from geogp.options.clashes import facts_of, is_set, refuse_clashes
from geogp.runtime.errors import GeogpError, in_keywords
from geogp.runtime.messages import flag_of, listed

Function = TypeVar("Function", bound=Callable[..., Any])
_WIDTH = 100


class Wording(NamedTuple):
    metavar: str | None  # As in the command's help, such as "COL". A switch has "", and a bare keyword None.
    help: str
    doc: str = ""  # For Python, where the setting is given in another way than to the command.


class NumbersOr(NamedTuple):
    """The kind of a flag that takes numbers separated by commas, or one of some words."""

    words: tuple[str, ...] = ()


NUMBERS = NumbersOr()


@dataclass(frozen=True)
class Declaration:
    wording: Wording
    jobs: frozenset[str]  # The commands that take the option. "fit" is the Python function alone.
    kind: type | NumbersOr | None
    multiple: bool
    choices: tuple[str, ...]
    parse: Callable[[Any], Any] | None
    wording_in: Mapping[str, Wording]  # For the jobs in which it means something else.

    def wording_for(self, job: str) -> Wording:
        return self.wording_in.get(job, self.wording)


def option(
    metavar: str | None,
    help: str,
    doc: str = "",
    *,
    jobs: str,
    default: Any = None,
    kind: type | NumbersOr | None = None,
    multiple: bool = False,
    choices: tuple[str, ...] = (),
    parse: Callable[[Any], Any] | None = None,
    **wording_in: Wording,
) -> Any:
    """A field of a `Section`. `parse` checks a setting, and gives the typed value that the field holds."""
    wording = Wording(metavar, help, doc)
    declaration = Declaration(wording, frozenset(jobs.split()), kind, multiple, choices, parse, wording_in)
    return field(default=default, metadata={"declaration": declaration})


def switch(help: str, doc: str = "", *, jobs: str, default: bool = False) -> Any:
    return option("", help, doc, jobs=jobs, default=default, parse=bool)


class Option(NamedTuple):
    name: str
    default: Any
    section: str
    declaration: Declaration


@dataclass(frozen=True, eq=False, kw_only=True)
class Section:
    """Options that stand together in the help. A job's options are a class that extends several of these."""

    title: ClassVar[str]

    @classmethod
    def declared(cls, *jobs: str) -> Iterator[Option]:
        """The options that any of these jobs takes, or with no job all of them."""
        fields_by_name = {entry.name: entry for entry in fields(cls)}
        for section in cls.__mro__:
            for name in inspect.get_annotations(section):
                if name in fields_by_name:
                    entry = fields_by_name[name]
                    declaration = entry.metadata["declaration"]
                    if not jobs or declaration.jobs.intersection(jobs):
                        yield Option(name, entry.default, vars(section)["title"], declaration)

    @classmethod
    def resolve(cls, keywords: Mapping[str, Any], *circumstances: str, jobs: str = "") -> Self:
        """Check and parse some keywords. None means not given. A clash fails here, before any work.

        `circumstances` are those facts of the table of clashes that are no options. With `jobs`, a
        keyword that none of them takes is unknown.
        """
        declarations = {entry.name: entry.declaration for entry in cls.declared(*jobs.split())}
        settings = {}
        for name, setting in keywords.items():
            if name not in declarations:
                raise TypeError(f"got an unexpected keyword argument {name!r}")
            if setting is not None:
                settings[name] = _parsed(name, setting, declarations[name])
        options = cls(**settings)
        refuse_clashes({*options.facts, *circumstances})
        return options

    @property
    def given(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        settings = ((entry, getattr(self, entry.name)) for entry in fields(self))
        return {
            entry.name: setting
            for entry, setting in settings
            if setting is not entry.default and is_set(setting)
        }

    @property
    def facts(self) -> set[str]:
        """What is given, as the table of clashes spells it."""
        return facts_of(**self.given)

    def not_for(self, *jobs: str) -> list[str]:
        """The names of the options that are given, but that none of these jobs takes."""
        taken = {entry.name for entry in self.declared(*jobs)}
        return [name for name in self.given if name not in taken]


def _parsed(name: str, setting: Any, declaration: Declaration) -> Any:
    if declaration.choices and setting not in declaration.choices:
        raise GeogpError(f'{flag_of(name)} is "{setting}"; give {listed(declaration.choices, "or")}.')
    return declaration.parse(setting) if declaration.parse else setting


def takes(options: type[Section], jobs: str, as_in: str = "") -> Callable[[Function], Function]:
    """Spell out a function's `**keywords` in its signature and its docstring, as the options of some jobs.

    Its docstring leaves out the options that are as in the jobs `as_in`, which another function describes.
    """
    job = jobs.split()[0]
    taken = list(options.declared(*jobs.split()))

    def is_described_elsewhere(entry: Option) -> bool:
        reworded = None if job in as_in.split() else entry.declaration.wording_in.get(job)
        return bool(entry.declaration.jobs.intersection(as_in.split())) and not (reworded and reworded.doc)

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        for entry in taken:
            if entry.name not in signature.parameters:
                default = entry.default if isinstance(entry.default, int | float | str) else None
                parameters.append(
                    inspect.Parameter(entry.name, inspect.Parameter.KEYWORD_ONLY, default=default)
                )
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        entries = [_described(entry, job) for entry in taken if not is_described_elsewhere(entry)]
        function.__doc__ = _with_arguments(inspect.getdoc(function) or "", entries)
        return function

    return decorate


def _described(entry: Option, job: str) -> str:
    wording = entry.declaration.wording_for(job)
    text = f"{entry.name}: {wording.doc or in_keywords(wording.help)}"
    return textwrap.fill(
        text, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )


def _with_arguments(docstring: str, entries: list[str]) -> str:
    text, heading, example = docstring.partition("\n\nExample:\n")
    if entries and "\nArgs:\n" not in text:
        text += "\n\nArgs:"
    return "\n".join([text, *entries]) + heading + example
