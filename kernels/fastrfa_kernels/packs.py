"""Sixteen numbers held in vector registers: a polynomial, powers of t, or samples side by side.

Numba unrolls a loop this short into scalar code, which makes a smoother twice as slow. Each
operation is defined in NumPy, and the function below it says the same to the compiler. That rests
on Numba's internals, so it is tried before its first use. If it fails, or gives other numbers, the
NumPy definitions are compiled instead.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

from fastrfa_kernels.jit import Floats

WIDTH = 16
SHORT = 10  # a short pack is stored without its last six numbers, which are zero
Pack = Floats

_sound: bool | None = None  # whether vector code has passed its trial

with suppress(Exception):
    from llvmlite import ir
    from numba.extending import lower_builtin, models, register_model, type_callable

    _VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
    _ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)

    class _PackType(types.Type):
        pass

    @register_model(_PackType)
    class _PackModel(models.PrimitiveModel):
        def __init__(self, manager: Any, numba_type: Any) -> None:
            super().__init__(manager, numba_type, _VECTOR)

    _PACK = _PackType("fastrfa_pack")


def in_registers() -> bool:
    """Whether vector code compiles here, and gives what the NumPy definitions give."""
    global _sound
    if _sound is None:
        _sound, passed = True, None  # the trial itself asks
        try:
            plain, packed = np.sqrt([np.arange(40.0)] * 2).view([("a", "f8", 40)])
            step = numba.njit(lambda pack: plus(pack, 0.5, raised(pack)))

            def trial(rows: Any, turns: int) -> None:
                a = rows[0]["a"]
                pack, short = load(a, 1), load_short(a, 3)
                for _ in range(turns):
                    pack = step(plus(pack, short, times(short, powers(0.9))))
                store(a, 20, pack)
                store_short(a, 2, times(total(pack), pack))

            numba.njit(trial)(packed, 2)
            step = step.py_func
            trial(plain, 2)
            passed = np.allclose(packed["a"], plain["a"], rtol=1e-13, atol=0)
        except Exception:
            logging.getLogger("fastrfa").debug("packs are compiled as arrays", exc_info=True)
            passed = False
        finally:
            _sound = passed
    return bool(_sound)


def _compiles(plain: Callable[..., Any], result: Any = None) -> Callable[[Any], None]:
    """Make kernels use ``emit(builder, *arguments)`` for a function. Arrays come as addresses."""

    def register(emit: Any) -> None:
        def typer(first: Any, second: Any = None, third: Any = None) -> Any:
            return (result or _PACK) if in_registers() else None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return emit(builder, *arguments) or context.get_dummy_value()

        with suppress(Exception):
            lower_builtin(plain, types.VarArg(types.Any))(lower)
            type_callable(plain)(lambda context: typer)
        register_jitable(plain)  # Numba turns to this when the typer declines

    return register


def load(array: Floats, at: int) -> Pack:
    """The pack at a flat position of a contiguous array."""
    return np.array([array.flat[at + i] for i in range(WIDTH)])


@_compiles(load)
def _load(builder: Any, data: Any, at: Any) -> Any:
    return builder.load(_address(builder, data, at, WIDTH), align=8)


def load_short(array: Floats, at: int) -> Pack:
    return np.array([array.flat[at + i] if i < SHORT else 0.0 for i in range(WIDTH)])


@_compiles(load_short)
def _load_short(builder: Any, data: Any, at: Any) -> Any:
    short = builder.load(_address(builder, data, at, SHORT), align=8)
    return _pick(builder, short, [min(i, SHORT) for i in range(WIDTH)])


def store(array: Floats, at: int, pack: Pack) -> None:
    for i in range(WIDTH):
        array.flat[at + i] = pack[i]


@_compiles(store, types.none)
def _store(builder: Any, data: Any, at: Any, pack: Any) -> None:
    builder.store(pack, _address(builder, data, at, WIDTH), align=8)


def store_short(array: Floats, at: int, pack: Pack) -> None:
    for i in range(SHORT):
        array.flat[at + i] = pack[i]


@_compiles(store_short, types.none)
def _store_short(builder: Any, data: Any, at: Any, pack: Any) -> None:
    short = _pick(builder, pack, list(range(SHORT)))
    builder.store(short, _address(builder, data, at, SHORT), align=8)


def powers(t: float) -> Pack:
    """1, t, t**2 and so on."""
    return t ** np.arange(WIDTH, dtype=np.float64)


@_compiles(powers)
def _powers(builder: Any, t: Any) -> Any:
    # t**i is the product of t, t**2, t**4 and t**8 over the bits of i.
    square, ones = _spread(builder, t), ir.Constant(_VECTOR, [1.0] * WIDTH)
    product = ones
    for bit in (1, 2, 4, 8):
        has_bit = ir.Constant(
            ir.VectorType(ir.IntType(1), WIDTH), [i // bit % 2 for i in range(WIDTH)]
        )
        product = builder.fmul(product, builder.select(has_bit, square, ones))
        square = builder.fmul(square, square)
    return product


def times(a: Pack | float, b: Pack) -> Pack:
    return a * b


@_compiles(times)
def _times(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(_spread(builder, a), b)


def plus(a: Pack, b: Pack | float, c: Pack) -> Pack:
    """a + b c."""
    return a + b * c


@_compiles(plus)
def _plus(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(
        a, builder.fmul(_spread(builder, b), c, flags=["contract"]), flags=["contract"]
    )


def raised(pack: Pack) -> Pack:
    """A polynomial times t."""
    return np.array([pack[i - 1] if i else 0.0 for i in range(WIDTH)])


@_compiles(raised)
def _raised(builder: Any, pack: Any) -> Any:
    return _pick(builder, pack, [WIDTH, *range(WIDTH - 1)])


def total(pack: Pack) -> float:
    return float(pack.sum())


@_compiles(total, types.float64)
def _total(builder: Any, pack: Any) -> Any:
    for half in (8, 4, 2, 1):
        low, high = (_pick(builder, pack, list(range(at, at + half))) for at in (0, half))
        pack = builder.fadd(low, high)
    return builder.extract_element(pack, ir.IntType(32)(0))


def _address(builder: Any, data: Any, at: Any, width: int) -> Any:
    return builder.bitcast(
        builder.gep(data, [at]), ir.VectorType(ir.DoubleType(), width).as_pointer()
    )


def _pick(builder: Any, vector: Any, places: list[int]) -> Any:
    """Some numbers of a vector. The place after its last holds zero."""
    zeros = ir.Constant(vector.type, [0.0] * vector.type.count)
    return builder.shuffle_vector(
        vector, zeros, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    )


def _spread(builder: Any, value: Any) -> Any:
    """A pack as it is, or a number in every place."""
    if value.type == _VECTOR:
        return value
    return _pick(builder, builder.insert_element(_ZEROS, value, ir.IntType(32)(0)), [0] * WIDTH)
