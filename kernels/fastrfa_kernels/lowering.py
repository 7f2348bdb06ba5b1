"""Short LLVM code for what kernels mostly do: loop over a range, and index an array.

Numba's is several times as long, so it is slow to write and to read. It also counts a range down,
and LLVM then needs a second round to see that an index is not negative, and to vectorise.
"""

import operator
from typing import Any

from numba import types


def shortcut(function: Any, signature: Any) -> Any:
    """``emit(context, builder, signature, values)`` for a call, or None to leave it to Numba."""
    key, arguments = getattr(function, "typing_key", function), signature.args
    if key is range and signature.return_type == types.range_state64_type:
        return _range if all(kind == types.int64 for kind in arguments) else None
    if key == "getiter" and arguments == (types.range_state64_type,):
        return _iterator
    if key == "iternext" and arguments == (types.range_iter64_type,):
        return _next
    if key is operator.getitem and _is_one_number(*arguments):
        return _get
    if key is operator.setitem and _is_one_number(*arguments[:2]):
        return _set if arguments[2] == arguments[0].dtype else None
    return None


def _is_one_number(array: Any, index: Any) -> bool:
    places = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    return (
        type(array) is types.Array
        and isinstance(array.dtype, types.Float | types.Integer)
        and array.layout == "C"
        and array.aligned
        and 0 < len(places) == array.ndim
        and all(types.unliteral(kind) == types.int64 for kind in places)
    )


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values))


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values))
    return context.get_dummy_value()


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, index_kind), (array, index) = signature.args[:2], values[:2]
    field, offset = context.data_model_manager[kind].get_field_position, None
    for axis in range(kind.ndim):
        i = builder.extract_value(index, axis) if isinstance(index_kind, types.BaseTuple) else index
        size = builder.extract_value(array, [field("shape"), axis])
        i = builder.select(builder.icmp_signed("<", i, i.type(0)), builder.add(i, size), i)
        offset = builder.add(builder.mul(offset, size), i) if axis else i
    return builder.gep(builder.extract_value(array, field("data")), [offset])


def _range(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    zero, one = values[0].type(0), values[0].type(1)
    if len(values) == 3:
        with builder.if_then(builder.icmp_signed("==", values[2], zero), likely=False):
            context.call_conv.return_user_exc(builder, ValueError, ("a range's step is zero",))
    start_stop_step = [zero, *values, one] if len(values) == 1 else [*values, one][:3]
    return _struct(context, builder, signature, start_stop_step)


def _iterator(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, stop, step = (builder.extract_value(values[0], i) for i in range(3))
    with builder.goto_block(builder.function.entry_basic_block):
        builder.position_at_start(builder.block)
        counter = builder.alloca(start.type)
    builder.store(start, counter)
    return _struct(context, builder, signature, [counter, stop, step])


def _next(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counter, stop, step = (builder.extract_value(values[0], i) for i in range(3))
    i = builder.load(counter)
    builder.store(builder.add(i, step, flags=["nsw"]), counter)
    rising = builder.icmp_signed(">", step, step.type(0))
    inside = builder.select(rising, *(builder.icmp_signed(sign, i, stop) for sign in "<>"))
    return _struct(context, builder, signature, [i, inside])


def _struct(context: Any, builder: Any, signature: Any, members: Any) -> Any:
    made = context.get_constant_null(signature.return_type)
    for place, member in enumerate(members):
        made = builder.insert_value(made, member, place)
    return made
