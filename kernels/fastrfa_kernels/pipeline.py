"""Compiles kernels in much less time than Numba's own pipeline takes.

Numba gives every function a Python wrapper, optimises it with all that it calls, and makes machine
code of it. A function three calls deep is thus optimised four times. Here a kernel first becomes a
*part*: tidied LLVM code, which other kernels link. Only when Python calls it is the *whole*
wrapped, optimised and made into machine code. Nothing changes for other Numba functions.

This rests on Numba's internals. Its own pipeline takes over in a release that we do not know, and
for any function on which this one fails.
"""

import gc
import logging
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cache, partial
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numba

from fastrfa_kernels.interrupts import reraise_if_signalled
from fastrfa_kernels.lowering import shortcut
from fastrfa_kernels.storage import NEWEST_KNOWN

_OLDEST_KNOWN = (0, 62)  # the first with LLVM's new pass manager
_TIDYING = ("sroa", "simplify_cfg", "instruction_combine", "simplify_cfg", "refprune")
_known = False

with suppress(Exception):
    import llvmlite.binding as llvm
    from numba.core import codegen, compiler, cpu, errors, targetconfig, types
    from numba.core import typed_passes as typed
    from numba.core import untyped_passes as untyped
    from numba.core.environment import Environment
    from numba.core.runtime import rtsys
    from numba.core.types.misc import unliteral
    from numba.extending import models, register_model

    # The other passes serve closures, array expressions and more that kernels do without.
    _PASSES = {
        *(untyped.TranslateByteCode, untyped.FixupArgs, untyped.IRProcessing),
        *(
            untyped.DeadBranchPrune,
            untyped.GenericRewrites,
            untyped.ReconstructSSA,
            typed.NopythonTypeInference,
        ),
        *(typed.PreLowerStripPhis, typed.IRLegalization, typed.NativeLowering),
        typed.NoPythonBackend,
    }

    class _Compiler(compiler.Compiler):
        def define_pipelines(self) -> Any:
            # Numba compiles np.empty, min and the like anew for each set of their caller's flags.
            inherited = targetconfig.ConfigStack().top()
            inherited.forceinline, inherited.fastmath = False, cpu.FastMathOptions({"contract"})
            (manager,) = super().define_pipelines()
            manager.passes = [one for one in manager.passes if one[0] in _PASSES]
            manager.finalize()
            return [manager]

    class _Function(types.Function):
        """Remembers its signatures. Numba tries every template at each use, and several times."""

        def get_call_type(self, context: Any, arguments: Any, named: Any) -> Any:
            known, key = vars(self).setdefault("known", {}), (*arguments, *dict(named).items())
            if key not in known:
                with suppress(errors.TypingError):
                    known[key] = super().get_call_type(context, arguments, named)
            if known.setdefault(key) is None:
                raise errors.TypingError("no such signature")
            return known[key]

    class _Target(cpu.CPUContext):
        def get_function(self, function: Any, signature: Any, *more: Any, **named: Any) -> Any:
            emit = None if self.enable_boundscheck else shortcut(function, signature)
            if emit is None:
                return super().get_function(function, signature, *more, **named)
            return lambda builder, values, loc=None: emit(self, builder, signature, values)

    class _PartLibrary(codegen.JITCodeLibrary):
        _final_module: Any

        def add_linking_library(self, library: Any) -> None:
            if library is not rtsys.library:  # the whole links it
                super().add_linking_library(library)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self.codegen._data_layout
            for function in module.functions:
                if not function.is_declaration:
                    passes = llvm.create_new_function_pass_manager()
                    for name in _TIDYING:
                        getattr(passes, f"add_{name}_pass")()
                    passes.run(function, self.codegen._pass_builder())

        def _optimize_final_module(self) -> None:
            """Keep the code for linking, and make machine code only of what Numba writes to."""
            self._finalize_dynamic_globals()
            code = self._shared_module = self._final_module
            for function in code.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = llvm.Linkage.linkonce_odr
            names = [variable.name for variable in code.global_variables]
            lines = [f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name]
            self._final_module = llvm.parse_assembly("\n".join(lines))

    class _WholeLibrary(codegen.JITCodeLibrary):
        def add_ir_module(self, module: Any) -> None:
            (wrapper,) = (function for function in module.functions if function.blocks)
            wrapper.attributes.add("noinline")
            wrapper.attributes.add("optnone")  # it only unpacks the arguments
            super().add_ir_module(module)
            # Nothing links a whole, so its cache needs no LLVM code but the wrapper's name.
            self._shared_module = llvm.parse_assembly(f'@"{wrapper.name}" = global i8 0')

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self.codegen._data_layout

    register_model(_Function)(models.OpaqueModel)
    _known = _OLDEST_KNOWN <= numba.version_info.short <= NEWEST_KNOWN


def in_parts(function: Any, jit: Callable[..., Any]) -> Any:
    """``jit(function)``, compiled by way of a part that ``jit`` also makes."""
    if numba.config.DISABLE_JIT or not _known:
        return jit(function)

    @cache
    def part() -> Any:
        twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        twin.__defaults__ = function.__defaults__
        twin.__qualname__ = function.__qualname__ + "_part"  # which names its cache
        return jit(twin, **_as_part())

    def called_by_kernel(arguments: Any, named: Any) -> Any:
        # To Numba a constant is a type of its own, for which it would compile the callee again.
        return part().get_call_template(tuple(map(unliteral, arguments)), named)

    whole = jit(function, pipeline_class=partial(_Pipeline, partial(_whole, part)))
    whole.part, whole.get_call_template = part, called_by_kernel
    whole.get_overload = lambda signature: part().get_overload(signature)
    return whole


class _Pipeline:
    """What Numba asks to compile a function: tries ``build``, and then Numba's own compiler."""

    def __init__(self, build: Callable[..., Any], *given: Any) -> None:
        self.build, self.given = build, given

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        try:
            gc.disable()  # it would search the compiler's many objects again and again
            return self.build(function, *self.given)
        except Exception as error:
            reraise_if_signalled(error)
            logging.getLogger("fastrfa").debug("%s is left to Numba", function, exc_info=True)
        finally:
            if collecting:
                gc.enable()
        return compiler.Compiler(*self.given).compile_extra(function)


def _part(function: Any, typing: Any, target: Any, _: Any, *rest: Any) -> Any:
    library = _PartLibrary(target.codegen(), function.__qualname__)
    library.enable_object_caching()
    return _Compiler(*_contexts(typing, target), library, *rest).compile_extra(function)


def _whole(
    part: Any, function: Any, typing: Any, target: Any, _: Any, arguments: Any, *rest: Any
) -> Any:
    part().compile(arguments)
    made = part().overloads[tuple(arguments)]
    library = _WholeLibrary(target.codegen(), function.__qualname__)
    library.enable_object_caching()
    library.add_linking_library(made.library)
    library.add_linking_library(rtsys.library)
    # The wrapper adds constants to its environment, and the part's is already on disk.
    described = copy(made.fndesc)
    described.env_name += "_whole"
    own = Environment.from_fndesc(described)
    target = _contexts(typing, target)[1].subtarget(
        enable_nrt=True, fndesc=described, environment=own
    )
    with target.push_code_library(library):
        target.create_cpython_wrapper(library, described, own, None, release_gil=True)
    entry = target.get_executable(library, described, own)
    return made._replace(
        library=library, entry_point=entry, fndesc=described, environment=own, metadata={}
    )


@cache
def _contexts(typing: Any, target: Any) -> tuple[Any, Any]:
    """Copies of Numba's contexts that work out each thing once, and that only kernels use."""
    remembering = cache(lambda function: _Function([*map(_in_parts, function.templates)]))

    def look_up(value: Any) -> Any:
        found = typing._lookup_global(value)
        return remembering(found) if type(found) is types.Function else found

    target.refresh()
    ours = copy(typing)
    type_of, builtin = ours.resolve_value_type, cache(ours.resolve_value_type)
    ours._lookup_global = look_up
    ours.resolve_value_type = lambda v: (builtin if type(v) is BuiltinFunctionType else type_of)(v)
    return ours, target.subtarget(
        __class__=_Target,
        cached_internal_func={},
        typing_context=ours,
        load_additional_registries=lambda: [*map(target.install_registry, [*target._registries])],
        get_abi_sizeof=cache(target.get_abi_sizeof),
    )


def _in_parts(template: Any) -> Any:
    """Numba's own np.zeros, min and the like become parts too, in a copy that only kernels use."""
    if not hasattr(template, "_jit_options") or not template._inline.is_never_inline:
        return template
    options = template._jit_options | _as_part()
    own = {"_jit_options": options, "_impl_cache": {}, "_compiled_overloads": {}}
    return type(template)(template.__name__, (template,), own)


def _as_part() -> dict[str, Any]:
    wrappers = dict.fromkeys(("no_cpython_wrapper", "no_cfunc_wrapper"), True)
    return {"pipeline_class": partial(_Pipeline, _part), **wrappers}
