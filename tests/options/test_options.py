"""The declarations, and the table of clashes."""

import dataclasses
import inspect
import re

import pytest

import geogp
from geogp.cli.main import commands
from geogp.options import clashes, jobs
from geogp.options.declaring import Section
from tests.support import ROOT, simulated

EVERY = [kind for kind in vars(jobs).values() if inspect.isclass(kind) and issubclass(kind, Section)]
TABLE = simulated("exponential(1, 30)", 20)


def test_a_job_that_a_declaration_names_has_the_flag_and_the_keyword():
    for option in (option for kind in EVERY for option in kind.declared()):
        flag = "--" + option.name.replace("_", "-")
        for job in option.declaration.jobs - {"fit"}:
            flags = {name for parameter in commands.commands[job].params for name in parameter.opts}
            assert (flag in flags) == (option.declaration.wording.metavar is not None), (job, flag)
            if job in ("classify", "regress", "validate", "variogram", "check", "fill", "inpaint"):
                is_of_the_result = option.name in {entry.name for entry in jobs.PredictOptions.declared()}
                assert is_of_the_result or option.name in inspect.signature(getattr(geogp, job)).parameters


def test_every_fact_of_the_table_is_a_real_flag_or_a_circumstance_that_some_job_states():
    flags = {name for command in commands.commands.values() for flag in command.params for name in flag.opts}
    source = "".join(
        path.read_text("utf-8") for path in (ROOT / "geogp").rglob("*.py") if path.name != "clashes.py"
    )
    named = {text: name for name, text in vars(clashes).items() if name.isupper() and isinstance(text, str)}
    for row in (*clashes.CLASHES, *clashes.NEEDS):
        for fact in (*row.these, *row.those):
            assert re.search(rf"\b{named[fact]}\b", source) if fact in named else fact.split()[0] in flags, (
                fact
            )


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"mean": 0, "drift": "linear"}, "`mean` cannot go with `drift`"),
        ({"inputs": "all", "anisotropy": "local"}, "`anisotropy` local cannot go with `inputs`"),
        ({"radius": 5, "engine": "dense"}, "`radius` cannot go with an `engine` other than neighbours"),
        ({"each_time": True}, "`each_time` needs `time`"),
        ({"cokrige": True}, "`cokrige` needs several values"),
        ({"variance": "wide"}, '`variance` is "wide"; give constant or local'),
        ({"limits": (3, 3)}, "give the low end"),
    ],
    ids=str,
)
def test_a_clash_or_a_bad_setting_is_refused_before_the_table_is_read(keywords, message):
    with pytest.raises(geogp.GeogpError, match=message):
        geogp.fit(None, "value", **keywords)


def test_none_and_a_switch_that_is_off_are_not_given():
    options = jobs.Options.resolve({"each_time": False, "mean": 0, "drift": [], "time": None, "priors": True})
    assert options.given == {"mean": 0}
    with pytest.raises(dataclasses.FrozenInstanceError):
        options.mean = 1


@pytest.mark.parametrize(
    "function, keyword", [(geogp.fit, "method"), (geogp.fit, "tranform"), (geogp.fill, "top_cut")]
)
def test_a_keyword_that_a_function_does_not_take_is_never_ignored(function, keyword):
    with pytest.raises(TypeError, match=keyword):
        function(TABLE, "value", **{keyword: "dense"})
