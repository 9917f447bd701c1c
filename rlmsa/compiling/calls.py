"""How one kernel calls another, arranged so that there is little to compile.

Numba would compile a function anew for each constant and each size of integer that it is given, and
would take a named tuple apart at every call, into hundreds of arguments.
"""

from typing import Any

from numba import types
from numba.core import typing
from numba.core.datamodel import default_manager, models
from numba.extending import is_jitted


def with_plain_arguments(dispatcher: Any) -> Any:
    """Every whole number that another kernel gives it becomes an int64."""

    def call_template(arguments: Any, named: Any) -> Any:
        names, arguments = dispatcher._compiler.fold_argument_types(arguments, named)
        arguments = tuple(map(_plain, arguments))
        dispatcher.compile(arguments)
        signatures = [dispatcher.overloads[arguments].signature]
        name = dispatcher.__name__
        return typing.make_concrete_template(name, name, signatures), names, arguments, {}

    # With NUMBA_DISABLE_JIT, this is still a plain function.
    if is_jitted(dispatcher):
        dispatcher.get_call_template = call_template
    return dispatcher


def _plain(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


class _WholeTuple(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _model_of(manager: Any, kind: Any) -> Any:
    """Other programs' tuples are passed as Numba always passes them."""
    is_ours = kind.instance_class.__module__.startswith("rlmsa.")
    return (_WholeTuple if is_ours else models.TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _model_of)
