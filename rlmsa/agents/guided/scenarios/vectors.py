"""Sixteen numbers that the processor works on at once, one for each scenario.

Numba does not vectorise loops as short as these by itself, so they are given to LLVM as vectors.
Wherever a vector is expected, a single number stands for itself in every scenario.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

SCENARIOS = 16
_INDEX, _VECTOR = ir.IntType(32), ir.VectorType(ir.FloatType(), SCENARIOS)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_TYPE = _VectorType()


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, SCENARIOS), order)
    )


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _TYPE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffled(
        builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * SCENARIOS
    )


def _on_vectors(operation: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return operation(builder, *(_vector(context, builder, *pair) for pair in pairs))

    return generate


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(
        builder.gep(start, [builder.mul(row, row.type(SCENARIOS))]), _VECTOR.as_pointer()
    )


def _least(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


def _folded(operation: Any) -> Any:
    def fold(builder: Any, vector: Any) -> Any:
        for step in (8, 4, 2, 1):
            vector = operation(
                builder, vector, _shuffled(builder, vector, [at ^ step for at in range(SCENARIOS)])
            )
        return builder.extract_element(vector, _INDEX(0))

    return _on_vectors(fold)


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """`table` is contiguous float32, with a column for each scenario."""
    return _TYPE(table, row), lambda *call: call[1].load(_row(*call), align=4)


@intrinsic
def store(_: Any, table: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _row(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(table, row, vector), generate


@intrinsic
def plus(_: Any, one: Any, other: Any) -> Any:
    return _TYPE(one, other), _on_vectors(ir.IRBuilder.fadd)


@intrinsic
def times(_: Any, one: Any, other: Any) -> Any:
    return _TYPE(one, other), _on_vectors(ir.IRBuilder.fmul)


@intrinsic
def least(_: Any, one: Any, other: Any) -> Any:
    return _TYPE(one, other), _on_vectors(_least)


@intrinsic
def most(_: Any, one: Any, other: Any) -> Any:
    def greater(builder: Any, one: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", one, other), one, other)

    return _TYPE(one, other), _on_vectors(greater)


@intrinsic
def if_within(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def choose(builder: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", value, limit), then, otherwise)

    return _TYPE(value, limit, then, otherwise), _on_vectors(choose)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    return types.float32(vector), _folded(ir.IRBuilder.fadd)


@intrinsic
def smallest(_: Any, vector: Any) -> Any:
    return types.float32(vector), _folded(_least)
