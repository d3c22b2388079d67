"""Compilation in two stages, so that machine code is made only for what is called from outside.

Numba optimises every function, wraps it for Python and makes machine code of it, and then does all
that again within each caller. Here a function is first translated to LLVM's IR, and no further: it
is a ``Callee``. Only an ``EntryPoint`` is linked with its callees, optimised and made executable.

This module extends Numba's compiler, so it is the first to check when Numba is upgraded.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import NativeLowering
from numba.extending import models, register_model

from epilatent.numerics.borrowing import BorrowingLowering
from epilatent.numerics.cache import CodeCache


class _Executable(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """All is optimised at once, when it is linked."""
        module.data_layout = self._codegen._data_layout


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    """IR that callers copy, and that is never run as it stands."""

    def _optimize_functions(self, module: Any) -> None:
        """As Numba does, but without building a pipeline for each function that is only named."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """It is optimised within each entry point that calls it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(Flags):  # type: ignore[misc]
    """Options that compare quickly. They key each look-up of an operator, and Numba's own all have
    the same hash."""

    @cached_property
    def _key(self) -> str:
        return self.summary()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._key == other._key


class _References(NRTContext):  # type: ignore[misc]
    def get_meminfos(self, builder: Any, kind: Any, value: Any) -> Any:
        """To count a reference to an array, Numba would first read every field of it."""
        if isinstance(kind, types.Array):
            model = self._context.data_model_manager[kind]
            return [(kind, model.get(builder, value, "meminfo"))]
        return super().get_meminfos(builder, kind, value)


class _Translator(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state, context = self.state, self.state.targetctx
        state.library = _Unlinked(context.codegen(), function.__qualname__)
        state.flags = _Flags(state.flags)
        state.flags.no_compile = True
        context.nrt = _References(context, context.enable_nrt)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (BorrowingLowering if stage is NativeLowering else stage, about)
            for stage, about in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _CalleeType(types.Dispatcher):  # type: ignore[misc]
    """A callee is compiled once, whichever of its arguments are constants."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, args)), kws)


register_model(_CalleeType)(models.OpaqueModel)


class Callee(CPUDispatcher):  # type: ignore[misc]
    """A function as other compiled code calls it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        unwrapped = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, {}, options | unwrapped, _Translator)
        self.type = _CalleeType(self)

    def add_overload(self, result: Any) -> None:
        key = object()  # callers look a function up by its entry point, and this has none
        self.targetctx.insert_user_function(key, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=key)


class EntryPoint(CPUDispatcher):  # type: ignore[misc]
    """A function's machine code, which is cached.

    With ``for_python``, Python can call it, and it releases the GIL. With ``by_address``, compiled
    code can call it at its ``address``.
    """

    def __init__(self, callee: Callee, for_python: bool = True, by_address: bool = False) -> None:
        class Linker(Compiler):  # type: ignore[misc]
            def compile_extra(self, _: Any) -> Any:
                return _link(callee, tuple(self.state.args), for_python, by_address)

        super().__init__(callee.py_func, {}, callee.targetoptions, Linker)
        self._cache, self.type = CodeCache(callee.py_func), callee.type

    @property
    def _numba_type_(self) -> Any:
        """What compiled code sees when it names this function."""
        return self.type

    def compile(self, arguments: Any) -> Any:
        if found := self.overloads.get(tuple(arguments)):
            return found.entry_point
        turn = self._cache.one_process_at_a_time(arguments, self.targetctx.codegen())
        with global_compiler_lock, turn:
            return super().compile(arguments)

    def address(self, arguments: tuple[Any, ...], returns: Any) -> int:
        """Compile the function for these types, or load it, and return where it is."""
        with global_compiler_lock:
            self.compile(arguments)
            found = self.overloads[arguments]
            if (actual := found.signature.return_type) != returns:
                raise TypeError(f"{self.__name__} must return {returns}, and not {actual}")
            return int(found.library.get_pointer_to_function(found.fndesc.llvm_func_name))


def _link(callee: Callee, arguments: tuple[Any, ...], for_python: bool, by_address: bool) -> Any:
    callee.compile(arguments)
    found = callee.overloads[arguments]
    context, described = found.target_context, copy.copy(found.fndesc)
    # The wrapper keeps constants in its environment. Under the callee's name, that could be
    # replaced by the empty one that a cached caller brings.
    described.env_name += "_wrapped"
    environment = Environment.from_fndesc(described)
    library = _Executable(context.codegen(), callee.__qualname__)
    library.enable_object_caching()
    if by_address:  # an ordinary link would let LLVM drop the function's symbol
        found.library._ensure_finalized()
        library.add_llvm_module(found.library._final_module.clone())
    else:
        library.add_linking_library(found.library)
    holder = context.create_module("environment")
    context.declare_env_global(holder, described.env_name)
    library.add_ir_module(holder)
    if for_python:
        with context.push_code_library(library):
            context.create_cpython_wrapper(
                library, described, environment, found.call_helper, release_gil=True
            )
    entry_point = context.get_executable(library, described, environment)
    linked = found._replace(
        library=library,
        fndesc=described,
        environment=environment,
        entry_point=entry_point,
        metadata={},
    )
    for own in linked._find_referenced_environments():
        library.codegen.set_env(own.env_name, own)
    return linked
