"""Parsing a formula as R would, and refusing what formulaic would take in another sense."""

import ast
import re
from collections.abc import Collection, Sequence
from typing import Any

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from crjax.errors import InputError

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_NAME = re.compile(r"`([^`]+)`|\"[^\"]*\"|'[^']*'|(?<![\w.])([^\W\d]\w*)\b(?!\s*[(=](?!=))")
CALLED = "__called"
_GROUPED = re.compile(rf"\b(?:C|factor)(?:{CALLED})?\(\s*(?:`([^`]+)`|(\w+))")
_OFFSET = re.compile(rf"{_QUOTED}|(\boffset(?:{CALLED})?\s*\()")
# formulaic writes out every product before it drops those that repeat.
_MOST_PRODUCTS = 20_000
_DEEPEST = 200


def words(text: str) -> set[str]:
    """List every word of a formula that could be the name of a column."""
    return {*names_in(_without_q(text)), *re.findall(r"[\w.]+", text)}


def _without_q(text: str) -> str:
    """Rewrite patsy's Q('my x') as `my x`."""
    return re.sub(r"""\bQ\(\s*(['"])([^`]*?)\1\s*\)""", r"`\2`", text)


def _with_calls_apart(code: str, columns: Collection[str]) -> str:
    """Rename each call of a function whose name a column has too, lest the column hide it."""
    calls = rf"{_QUOTED}|(?<![\w.])([^\W\d]\w*)(?=\s*\()"
    return re.sub(calls, lambda found: found[0] + CALLED * (found[1] in columns), code)


def names_in(code: str) -> list[str]:
    """List the names in a formula, whether bare or in backticks."""
    return [quoted or bare for quoted, bare in _NAME.findall(code) if quoted or bare]


def grouped_in(code: str) -> list[str]:
    """List the columns that a formula marks as groups."""
    return [quoted or bare for quoted, bare in _GROUPED.findall(code)]


def is_offset(factor: Any) -> bool:
    """Tell whether a factor is a call of `offset`."""
    return factor.eval_method.value == "python" and factor.expr.startswith(
        ("offset(", f"offset{CALLED}(")
    )


def parsed(text: str, columns: Sequence[str]) -> Any:
    """Parse a formula, in which a dot stands for these `columns`."""
    # In R a caret is a power, inside I() too.
    code = re.sub(rf"({_QUOTED})|\^", lambda found: found[1] or "**", _without_q(text))
    code = _with_calls_apart(code, {*columns, *names_in(code)})
    context = {"__formulaic_variables_available__": list(columns)}
    shown = repr(text) if len(text) <= 100 else f"{text[:100]!r}..."
    try:
        _check_expansion(DefaultFormulaParser().get_ast(code, context=context), len(columns))
        found = Formula.from_spec(code, context=context)
        _check_terms(found, sum(map(bool, _OFFSET.findall(code))))
    except (FormulaicError, SyntaxError, InputError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")[:300]
        raise InputError(f"cannot read the formula {shown}: {cause}.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"the formula {shown} is nested too deeply. Add a column.") from None
    return found


def _check_expansion(tree: Any, columns: int) -> None:
    nodes, sizes = [tree], {}
    for node in nodes:
        nodes += getattr(node, "args", ())
    for node in reversed(nodes):
        inner = [sizes[id(argument)] for argument in getattr(node, "args", ())]
        symbol = node.operator.symbol if hasattr(node, "operator") else None
        size = columns if symbol == "." else max(sum(inner), 1)
        if symbol in (":", "*"):
            size = inner[0] * inner[1] + (size if symbol == "*" else 0)
        elif symbol == "**" and (power := str(node.args[1])).isdigit():
            size = inner[0] ** min(int(power), 64) + int(power)
        elif symbol == "in":
            raise InputError("write a %in% b as a:b")
        if size > _MOST_PRODUCTS:
            raise InputError("it expands into too many terms. Use a lower power, or fewer stars")
        sizes[id(node)] = size


def _check_terms(formula: Any, offsets_typed: int) -> None:
    sides = [formula.lhs, formula.rhs] if hasattr(formula, "lhs") else [formula]
    if not all(hasattr(side, "get_model_matrix") for side in sides) or not all(
        hasattr(term, "factors") for side in sides for term in side
    ):
        raise InputError("it must have one part on each side. Give each parameter its own formula")
    with_offset = [term for term in sides[-1] if any(map(is_offset, term.factors))]
    if len(with_offset) != offsets_typed or any(len(term.factors) > 1 for term in with_offset):
        raise InputError("an offset must be added once, as a term of its own")
    for factor in (factor for side in sides for term in side for factor in term.factors):
        if factor.eval_method.value == "python":
            _check_code(ast.parse(re.sub(r"`[^`]*`", "name", factor.expr)).body[0])
        elif factor.eval_method.value == "literal" and factor.expr != "1":
            raise InputError(f"{factor.expr} is no term. Put arithmetic inside I()")


def _check_code(node: ast.AST, depth: int = 0) -> None:
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(node, ast.BinOp):
        if isinstance(node.op, ast.Add) and _is_truth(node.left) and _is_truth(node.right):
            raise InputError("Python adds two conditions as an 'or'. Write 1*(a > b) + 1*(c > d)")
        has_columns = any(isinstance(part, ast.Name) for part in ast.walk(node))
        if isinstance(node.op, ast.Pow) and not has_columns and isinstance(node.right, ast.BinOp):
            raise InputError("write a power of a power as one number")
    compared = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
    if any(isinstance(getattr(side, "op", None), ast.BitAnd | ast.BitOr) for side in compared):
        raise InputError("put brackets around each condition, as in (a > b) & (c > d)")
    for child in ast.iter_child_nodes(node):
        _check_code(child, depth + 1)


def _is_truth(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_truth(node.left) and _is_truth(node.right)
    return isinstance(node, ast.Compare)
