"""Tests eight pairs of variables at once. The rows are short, and Numba's own vector loops skip short rows."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from spca_callbacks.kernels.lanes import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)


@intrinsic
def any_pair(
    _: object, r: types.Array, c: types.Array, size: object, need: object, scratch: types.Array
) -> tuple[Signature, object]:
    """Whether some pair b < a < size may gain more than `need` in a regression, after one more pivot.

    The rows of `scratch` are the pivot's u and w, and each variable's variance and excess, as `_has_pair` in the
    search for principal variables makes them. It reads every row up to the next multiple of LANES.
    """
    return types.boolean(r, c, types.intp, types.float64, scratch), _generate


def _generate(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: tuple[ir.Value, ...]
) -> ir.Value:
    _, _, size, need, _ = arguments
    index, lane = size.type, ir.IntType(32)

    def pointer(argument: int, row: ir.Value, column: ir.Value) -> ir.Value:
        array = context.make_array(signature.args[argument])(context, builder, arguments[argument])
        return cgutils.get_item_pointer(context, builder, signature.args[argument], array, (row, column))

    def lanes(argument: int, row: ir.Value, first: ir.Value) -> ir.Value:
        return builder.load(builder.bitcast(pointer(argument, row, first), _VECTOR.as_pointer()), align=8)

    def spread(value: ir.Value) -> ir.Value:
        alone = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, lane(0))
        return builder.shuffle_vector(alone, alone, ir.VectorType(lane, LANES)([0] * LANES))

    def less(x: ir.Value, y: ir.Value, z: ir.Value) -> ir.Value:
        return builder.fsub(x, builder.fmul(y, z, flags=_FUSED), flags=_FUSED)

    found = cgutils.alloca_once_value(builder, ir.VectorType(ir.IntType(1), LANES)([0] * LANES))
    with cgutils.for_range_slice(builder, index(0), size, index(LANES)) as (first, _):
        u, w, variances, excesses = (lanes(4, index(row), first) for row in range(4))
        columns = builder.add(spread(first), ir.VectorType(index, LANES)(list(range(LANES))))
        with cgutils.for_range_slice(builder, builder.add(first, index(1)), size, index(1)) as (a, _):
            own_u, own_w, variance, excess = (
                spread(builder.load(pointer(4, index(row), a))) for row in range(4)
            )
            between = less(lanes(0, a, first), own_u, u)
            shared = less(less(lanes(1, a, first), own_u, w), own_w, u)
            slope = less(builder.fadd(shared, shared), spread(need), between)
            shortfall = less(less(builder.fmul(between, slope), excess, variances), variance, excesses)
            is_short = builder.fcmp_ordered(">=", shortfall, _VECTOR([0.0] * LANES))
            hits = builder.and_(builder.not_(is_short), builder.icmp_signed("<", columns, spread(a)))
            builder.store(builder.or_(builder.load(found), hits), found)
    return builder.icmp_unsigned(
        "!=", builder.bitcast(builder.load(found), ir.IntType(LANES)), ir.IntType(LANES)(0)
    )
