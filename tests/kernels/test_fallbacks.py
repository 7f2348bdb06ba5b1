"""What takes over when Numba's internals differ, shown on small kernels in other processes."""

import os
import subprocess
import sys

import pytest

from fastrfa_kernels import pipeline
from tests.shared import bare_core

KERNELS = """
import numpy as np
from fastrfa_kernels.jit import kernel
from fastrfa_kernels.packs import load, plus, raised, store, total

@kernel
def twice(x):
    return 2 * x

@kernel(inline=True)
def step(pack):
    return plus(pack, 2.0, raised(pack))

@kernel(reorder=True)
def packed(rows):
    store(rows, 16, step(load(rows, 0)))
    return total(load(rows, 16))

@kernel
def filled(count, value):
    out = np.zeros(count)
    for i in range(count):
        out[i] = twice(value) + twice(1) + twice(2)
    return out

@kernel
def outer(count):
    return filled(count, 3)

@kernel
def with_closure(x):
    return (lambda y: twice(y) + x)(1.0)
"""


@pytest.fixture
def run(tmp_path):
    core = bare_core(tmp_path, "packs")
    (core / "a.py").write_text(KERNELS)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA")}

    def run(change, shown):
        script = f"{PRELUDE}\n{change}\nfrom fastrfa_kernels import a, packs\nprint({shown})"
        command = [sys.executable, "-B", "-W", "error", "-c", script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stderr == ""
        return done.stdout.strip()

    return run


PRELUDE = """
import gc, logging, sys, numba, numba.extending, numpy as np
from llvmlite import ir
from numba.core import caching, codegen, compiler, cpu, dispatcher

def rewrite(kind, old, new):
    '''Replace text in the source of a class's methods, as a new release might.'''
    import inspect, textwrap
    for name, method in list(vars(kind).items()):
        if inspect.isfunction(method) and old in (source := inspect.getsource(method)):
            made, source = {}, textwrap.dedent(source).replace(old, new)
            source = source.replace("super()", f"super({kind.__name__}, self)")
            exec(source, method.__globals__, made)
            setattr(kind, name, made[name])
"""

CACHES = {
    "a module has moved": "numba.njit(lambda: 0)()\n"
    "sys.modules['numba.core.compiler_lock'] = sys.modules['numba.core.serialize'] = None",
    "a method is renamed": "compiler.CompileResult._packed = compiler.CompileResult._reduce\n"
    "del compiler.CompileResult._reduce\n"
    "rewrite(caching.CompileResultCacheImpl, '._reduce(', '._packed(')",
    "a method has a new argument": "old = compiler.CompileResult._rebuild\n"
    "compiler.CompileResult._rebuild = lambda *given, strict: old(*given)\n"
    "rewrite(caching.CompileResultCacheImpl, '*payload)', '*payload, strict=True)')",
    "the cache is asked another way": "caching.Cache.fetch = caching.Cache.load_overload\n"
    "rewrite(dispatcher.Dispatcher, '.load_overload(', '.fetch(')",
    "the cache is held elsewhere": "rewrite(dispatcher.Dispatcher, 'self._cache.', 'self._kept.')\n"
    "dispatcher.Dispatcher._cache = property(None, lambda self, new: setattr(self, '_kept', new))",
}


@pytest.mark.parametrize("change", CACHES)
def test_numba_s_own_cache_takes_over(run, tmp_path, change):
    shown = "a.twice(1.25), len(a.twice._cache_hits)"
    found = [run(CACHES[change], shown) for _ in range(2)]
    if found[1] == "2.5 0":  # our file could be written, and not read
        found[1] = run(CACHES[change], shown)
    assert found == ["2.5 0", "2.5 1"]
    assert list(tmp_path.rglob("*.nbi")), "only Numba's own cache keeps an index"


def test_a_newer_numba_without_our_hints_keeps_our_cache(run, tmp_path):
    newer = "numba.version_info = numba.version_info._replace(short=(9, 0))\n"
    newer += "sys.modules['numba.core.cpu'] = type(sys)('moved')"
    shown = "a.twice(1.25), len(a.twice.stats.cache_hits), 'forceinline' in a.twice.targetoptions"
    assert [run(newer, shown) for _ in range(2)] == ["2.5 0 False", "2.5 1 False"]
    assert not list(tmp_path.rglob("*.nbi"))


PIPELINES = {
    "a pass has moved": "numba.njit(lambda: 0)(); del numba.core.untyped_passes.FixupArgs",
    "a part cannot be made": "old = codegen.CPUCodegen._function_pass_manager\n"
    "codegen.CPUCodegen._function_pass_manager = lambda self: (*old(self), None)\n"
    "rewrite(codegen.CPUCodeLibrary, 'fpm, pb = ', 'fpm, pb, _ = ')",
    "a whole cannot be made": "add = ir.FunctionAttributes.add\n"
    "ir.FunctionAttributes.add = lambda self, name: 1 / (name != 'optnone') and add(self, name)",
}


in_parts = pytest.mark.skipif(not pipeline._known, reason="Numba's own pipeline is used")


@in_parts
@pytest.mark.parametrize("change", PIPELINES)
def test_numba_s_own_pipeline_takes_over(run, change):
    shown = "a.outer(2), a.with_closure(0.5), gc.isenabled()"
    assert run(PIPELINES[change], shown) == "[12. 12.] 2.5 True"


@in_parts
def test_a_part_is_compiled_once_and_serves_python_in_a_later_process(run):
    noisy = (
        "logging.basicConfig(); logging.getLogger('fastrfa').setLevel('DEBUG')"  # if it gives way
    )
    assert run(noisy, "a.outer(1), a.twice.signatures, a.twice.part().signatures") == (
        "[12.] [] [(int64,)]"
    )
    shown = "a.filled(1, 4), len(a.filled.part().stats.cache_hits)"
    assert run(noisy, shown) == "[14.] 1"
    part_first = "a.filled.part().compile((numba.int64,) * 2) and a.filled(1, 4)"
    assert run(noisy, part_first) == "[14.]"


PACKS = {
    "nothing": "",
    "an import fails": "numba.njit(lambda: 0)(); del numba.extending.register_model",
    "a method has a new argument": "ir.IRBuilder.shuffle_vector = lambda self, a, b, c, new: 0",
    "a method has a new meaning": "old = ir.IRBuilder.shuffle_vector\n"
    "ir.IRBuilder.shuffle_vector = lambda self, a, b, places: old(self, b, a, places)",
}


@pytest.mark.parametrize("change", PACKS)
def test_packs_become_arrays(run, change):
    shown = "a.packed(np.arange(32.0).reshape(2, 16)), "
    shown += "getattr(a.step, 'part', lambda: a.step)().signatures[0][0]"
    kind = "array(float64, 1d, C)" if PACKS[change] else "fastrfa_pack"
    assert run(PACKS[change], shown) == f"{120 + 2 * 105.0} {kind}"
