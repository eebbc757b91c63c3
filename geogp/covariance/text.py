"""Model text to kernels. Python's parser builds the tree; nothing in it is evaluated."""

import ast
import difflib
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import MISSING, fields
from functools import partial
from typing import Any, TypeVar

from geogp.covariance.kernels import STRUCTURES, Kernel, Product, Sum, structures
from geogp.covariance.priors import PRIORS
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

MOST_CHARACTERS = 10_000
MOST_NESTING = 20
MOST_STRUCTURES = 64
Parsed = TypeVar("Parsed")
_EXAMPLE = '"nugget(0.1) + spherical(sill=1, range=100)"'


def parse_model(text: str) -> Kernel:
    """The kernel of a model text that has nothing else."""
    return parse_terms(text, {})[0]


def parse_terms(text: str, known: dict[str, Any]) -> tuple[Kernel, dict[str, Any]]:
    """The kernel, and by name the terms that follow it, each after a bar."""
    if len(text) > MOST_CHARACTERS:
        raise GeogpError(f"the model text has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}.")
    source = re.sub(r"#.*", "", text)
    # Geologists write azimuth=045, which Python's grammar forbids.
    source = " ".join(re.sub(r"(?<![\w.])0+(?=\d)", "", source).split())
    _check_size(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is too intricate")
        raise GeogpError(
            f'cannot read the model "{source[:200]}": {cause}. Write it like {_EXAMPLE}.'
        ) from None
    node, terms = tree.body, dict[str, Any]()
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr):
        if not known:
            raise GeogpError('this job takes only a kernel; leave out the model text from its first "|" on.')
        term, node = _call(node.right, known, "term"), node.left
        if terms.setdefault(term._name, term) is not term:
            raise GeogpError(f"the model has {term._name} twice; give it once.")
    kernel = _kernel(node)
    if len(structures(kernel)) > MOST_STRUCTURES:
        raise GeogpError(f"the model has over {MOST_STRUCTURES} structures, which is the limit.")
    return kernel, terms


def kernels_for(
    text: str | Kernel | None, parts: Sequence[tuple[str, str | None]]
) -> dict[tuple[str, str | None], Kernel | None]:
    return models_for(text, parts, lambda own: parse_model(own) if isinstance(own, str) else own)


def models_in(
    text: str | Kernel | None, parse: Callable[[str | Kernel | None], Parsed]
) -> dict[str | None, Parsed]:
    """Each model of the text, by the name before its colon. One model for all is under None."""
    if not isinstance(text, str | Kernel | None):
        raise GeogpError(f"the model must be text or a kernel such as geogp.Spherical(), not {text!r}.")
    if not isinstance(text, str) or ":" not in re.sub(r"#.*", "", text):
        return {None: parse(text)}
    uncommented = re.sub(r"#[^:\n]*$", "", text, flags=re.MULTILINE)
    pieces = [piece.rpartition(":") for piece in uncommented.split(";") if piece.strip()]
    return {name.strip().lower(): parse(model) for name, _, model in pieces}


def models_for(
    text: str | Kernel | None,
    parts: Sequence[tuple[str, str | None]],
    parse: Callable[[str | Kernel | None], Parsed],
) -> dict[tuple[str, str | None], Parsed]:
    """For each value and domain: one model for all; or "fe: model; sio2/ore: model; waste: model".

    Those that the text leaves out are to be chosen.
    """
    models = models_in(text, parse)
    if None in models:
        return dict.fromkeys(parts, models[None])
    names = {(v, d): [v] if d is None else [f"{v}/{d}", d, v] for v, d in parts}
    found = {
        part: next((models[name.lower()] for name in options if name.lower() in models), None)
        for part, options in names.items()
    }
    if not any(found.values()) or "" in models:
        known = [options[0] for options in names.values()]
        raise GeogpError(
            f"the model text names {listed(models)}, but the values are {listed(known)}; "
            f'write "{known[0]}: model; ...".'
        )
    return {part: parse(None) if own is None else own for part, own in found.items()}


def _check_size(source: str) -> None:
    depth = 0
    for character in source:
        depth += (character in "([") - (character in ")]")
        if depth > MOST_NESTING:
            raise GeogpError(f"the model text nests brackets over {MOST_NESTING} deep, which is the limit.")
    if len(re.findall(r"(?<![eE])\+|\*|\|", source)) > 2 * MOST_STRUCTURES:
        raise GeogpError(f"the model has over {MOST_STRUCTURES} structures, which is the limit.")


def _kernel(node: ast.expr) -> Kernel:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult):
        combination = Sum if isinstance(node.op, ast.Add) else Product
        return combination.of([_kernel(node.left), _kernel(node.right)])
    return _call(node, STRUCTURES, "kernel")


def _call(node: ast.expr, known: dict[str, Any], what: str) -> Any:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    if not isinstance(call.func, ast.Name):
        raise GeogpError(
            f'"{_spelled(node)}" in the model is not a {what}. Join kernels with + and *, like {_EXAMPLE}.'
        )
    name = call.func.id.lower().replace("é", "e")
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Use {listed(known, 'or')}."
        raise GeogpError(f'the model has an unknown {what} "{call.func.id}". {hint}')
    parameters = fields(known[name])
    positional = [field.name for field in parameters if not field.kw_only]
    if len(call.args) > len(positional):
        raise GeogpError(f"{name} takes only {listed(positional)} without a name; name the other values.")
    value = partial(_value, inner=(known, what) if what == "term" else (PRIORS, "prior"))
    arguments = dict(zip(positional, map(value, call.args)))
    for keyword in call.keywords:
        key = (keyword.arg or "**").lower()
        if key not in [field.name for field in parameters]:
            raise GeogpError(
                f'{name} has no parameter "{key}". It takes {listed(f.name for f in parameters)}.'
            )
        if key in arguments:
            raise GeogpError(f"{name} is given {key} twice; give it once.")
        arguments[key] = _kernel(keyword.value) if key == "kernel" else value(keyword.value)
    if missing := [f.name for f in parameters if f.default is MISSING and f.name not in arguments]:
        raise GeogpError(f"{name} needs a value for {listed(missing)}.")
    return known[name](**arguments)


def _value(node: ast.expr, inner: tuple[dict[str, Any], str]) -> Any:
    """`inner` is what a call may be."""
    match node:
        case ast.Constant(value=str() as word) | ast.Name(id=word):
            return "auto" if word.lower() == "auto" else word
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.UnaryOp(
            op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant(value=int() | float() as size)
        ):
            return -size if isinstance(sign, ast.USub) else size
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, inner) for item in items]
        case ast.Call():
            return _call(node, *inner)
    raise GeogpError(
        f'"{_spelled(node)}" in the model is not a value. Give a number, a list, auto or a prior.'
    )


def _spelled(node: ast.expr) -> str:
    try:
        return ast.unparse(node)[:80]
    except (RecursionError, ValueError):
        return "..."
