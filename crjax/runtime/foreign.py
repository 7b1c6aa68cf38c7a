"""A user's models, formulas and networks, which may read a global that changes between calls.

JAX tells programs apart by the identity of their functions. Here a user's are told apart by what
they trace to. A pytree that may hold such code has a `_probe` method, which runs that code.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal
from jaxtyping import PyTree

from crjax.runtime.tracing import own_program


def is_own(structure: Any, leaves: list[Any]) -> bool:
    """Tell whether a flattened pytree holds only crjax's own code, and none of a user's."""
    nodes, held = [structure], list(filter(callable, leaves))
    for node in nodes:
        nodes += node.children()
        held += (node.node_data() or ())[:1]
    return all(map(_is_shipped, held))


def _is_shipped(code: object) -> bool:
    """Tell whether a class or function comes with crjax.

    What `exec` makes claims to be built in, so its name must lead back to the thing itself.
    """
    module, name = (str(getattr(code, key, "")) for key in ("__module__", "__qualname__"))
    if module.partition(".")[0] not in ("crjax", "builtins", "equinox"):
        return False
    steps, start = name.split("."), sys.modules.get(module)
    found = functools.reduce(lambda owner, step: getattr(owner, step, None), steps, start)
    return found is code or code is type(None)


def fingerprint(arguments: PyTree) -> object:
    """Give a key that two calls share only if the user's code in them traces alike."""
    digest = hashlib.sha256()
    for holder in filter(_has_probe, jax.tree.leaves(arguments, is_leaf=_has_probe)):
        leaves, structure = jax.tree.flatten(holder)
        if is_own(structure, leaves):
            continue
        try:
            digest.update(digest_of(_traced(holder)))
        # The code closed over a traced value, or has a fault that the program itself will report.
        except Exception:
            return object()
    return digest.digest()


def digest_of(program: ClosedJaxpr) -> bytes:
    """Hash a traced program with its constants, in a way that is the same in every process."""
    return hashlib.sha256(b"".join(_contents(program))).digest()


def _has_probe(node: object) -> bool:
    return hasattr(type(node), "_probe")


def _traced(holder: Any) -> ClosedJaxpr:
    arrays, rest = eqx.partition(holder, eqx.is_array)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arrays)

    def probe(arrays: PyTree) -> PyTree:
        return eqx.filter(eqx.combine(arrays, rest)._probe(), eqx.is_array_like)

    with own_program():
        return jax.make_jaxpr(probe)(shapes)


def _contents(program: ClosedJaxpr) -> Iterator[bytes]:
    """Yield a traced program's text, and the constants that the text leaves out."""
    yield re.sub(" at 0x[0-9a-f]+", "", str(program)).encode()
    parts: list[Any] = [program]
    for part in parts:
        atoms = [*part.outvars, *(atom for step in part.eqns for atom in step.invars)]
        literals = (atom.val for atom in atoms if isinstance(atom, Literal))
        yield from (np.asarray(x).tobytes() for x in (*getattr(part, "consts", ()), *literals))
        inner = jax.tree.leaves([step.params for step in part.eqns])
        parts += [each for each in inner if hasattr(each, "eqns")]
