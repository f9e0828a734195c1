"""Compiling a kernel and all that it calls as one program.

Left to itself, numba optimises each function and makes machine code of it, and then does both again within
each caller, and each caller's caller. Here a kernel that another calls is only a *part*, which stays LLVM
code until it is linked into a *program*, the kernel that Python calls. Only programs are optimised.

This subclasses numba's compiler, of which not all is public. Where it fails, plain.py takes over.
`make test-lowest` tries the oldest version.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, cast

import llvmlite.binding as llvm
from numba import typeof, types
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, compile_result
from numba.core.registry import CPUDispatcher

from _navd_kernels import mode
from _navd_kernels.cache import claiming, folder_for, make_folder, saving
from _navd_kernels.plain import plain

# Without numba's runtime a kernel cannot allocate, and so it counts no references either.
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
# These look for what no kernel has: closures, `with`, `raise`, unrolling and forced inlining.
_UNUSED_PASSES = (
    *("InlineClosureLikes", "MakeFunctionToJitFunction", "WithLifting", "RewriteDynamicRaises"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass", "InlineInlinables"),
)


class Program(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=_ProgramCompiler)
        self._part: _Part | None = None
        self._make_plain = functools.partial(plain, function, **options)
        self._is_cached = folder_for(function.__module__, mode.LINKED) is not None
        if self._is_cached:
            _keep_in(_ProgramCache, self)

    @functools.cached_property
    def _plain(self) -> Any:
        return self._make_plain()

    @property
    def _numba_type_(self) -> Any:
        """What a kernel that names this one gets."""
        if mode.current() != mode.LINKED:
            return typeof(self._plain)
        self._part = self._part or _Part(self.py_func, self._is_cached, self.targetoptions)
        return types.Dispatcher(self._part)

    def compile(self, signature: Any) -> Any:
        if mode.current() == mode.LINKED:
            try:
                with claiming(f"{self.stats.cache_path} {self.__qualname__}"):
                    return super().compile(signature)
            except Exception as error:
                with mode.falling_back(error):
                    self._plain.compile(signature)
        entry = self._plain.compile(signature)
        self.__class__ = _Replaced
        return entry


class _Replaced(Program):
    """Other modules hold the program already, so it stays and passes their calls on."""

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._plain(*args, **keywords)


class _Locator:
    """numba's cache-locator protocol."""

    def __init__(self, function: Any) -> None:
        self._folder = cast(Path, folder_for(function.__module__, mode.LINKED))
        self._line: int = function.__code__.co_firstlineno
        self._py_file: str = function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Any, _file: str) -> Self:
        return cls(function)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        make_folder(self._folder)


def _keep_in(cache_class: type, dispatcher: Any) -> None:
    """A numba that ignored the locator would raise nothing, and its own cache would go stale."""
    dispatcher._cache = cache_class(dispatcher.py_func)
    if dispatcher.stats.cache_path != _Locator(dispatcher.py_func).get_cache_path():
        raise RuntimeError("numba chose another folder for the cache")


class _Arguments(tuple[Any, ...]):
    def __str__(self) -> str:
        """numba describes them before each of its passes. For large records, that is a tenth of its time."""
        return f"{len(self)} arguments"


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.args = _Arguments(self.state.args)
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _UNUSED_PASSES]
        return pipelines


class _ProgramCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ProgramLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)._replace(type_annotation=None)


class _ProgramLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """All but the way in from Python is private, so LLVM may inline it or change its arguments."""
        for function in self._final_module.functions:
            if function.name.startswith("_ZN7cpython"):
                self._entry: str = function.name
            elif not function.is_declaration:
                function.linkage = "internal"
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """numba caches this beside the machine code. Nothing links to a program, so its name is enough."""
        return llvm.parse_assembly(f'define void @"{self._entry}"() {{ ret void }}')


class _ProgramFormat(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):  # type: ignore[misc]
    def save_overload(self, signature: Any, result: Any) -> None:
        with saving():
            super().save_overload(signature, result)


class _ProgramCache(_Cache):
    _impl_class = _ProgramFormat

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first set up its whole compiler, which takes 40 MB."""
        return self._load_overload(signature, context)


class _Part(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it. It has no entry point, so its descriptor stands in for one."""

    def __init__(self, function: Callable[..., Any], cached: bool, options: dict[str, Any]) -> None:
        options = options | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_PartCompiler)
        if cached:
            _keep_in(_PartCache, self)

    def compile(self, signature: Any) -> Any:
        with claiming(f"{self.stats.cache_path} {self.__qualname__} part"):
            return super().compile(signature)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Else it would be compiled again for each constant that it is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _PartCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        return result._replace(entry_point=result.fndesc)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _PartFormat(_ProgramFormat):
    def get_filename_base(self, name: str, abi: str) -> Any:
        return super().get_filename_base(f"{name}.part", abi)

    def reduce(self, result: Any) -> Any:
        result.fndesc.typemap = result.fndesc.calltypes = None  # as numba does, for they may not pickle
        return result.library._final_module.as_bitcode(), result.fndesc, result.signature

    def rebuild(self, context: Any, reduced: Any) -> Any:
        bitcode, descriptor, signature = reduced
        library = _PartLibrary(context.codegen(), descriptor.qualname)
        library._final_module, library._finalized = llvm.parse_bitcode(bitcode), True
        return compile_result(entry_point=descriptor, fndesc=descriptor, signature=signature, library=library)


class _PartCache(_Cache):
    _impl_class = _PartFormat
