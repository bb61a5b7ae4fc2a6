"""Small functions that cost little more to compile, and no more to run, than the same lines in their caller.

``numba.njit`` would optimise each and make machine code of it, and do both again in each of its callers. Here it is
only translated, and is optimised as a part of the ``compiled`` function that it ends up in. That rests on
numba's internals.

To *translate* is to turn Python into LLVM code, which numba calls *lowering*. ``kinds`` are the numba types of a
function's arguments, and a ``description`` (numba's ``fndesc``) says under what name its code is found.
"""

import ctypes
import math
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, TypeVar

from llvmlite import ir
from llvmlite.binding import add_symbol
from numba import types, version_info
from numba.core import cgutils, codegen, compiler, compiler_machinery, lowering, registry, typed_passes
from numba.core.typing.templates import AbstractTemplate, infer_global, make_concrete_template
from numba.extending import lower_builtin

from ...core.arrays import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KINDS = {Floats: types.float64[::1], Ints: types.int64[::1], float: types.float64}


def translated(function: _Function, allocates: bool) -> _Function:
    """Let compiled code call ``function``, which is translated once for each set of argument types. It is returned.

    If it ``allocates`` arrays, it gets numba's counting of references. Otherwise it is always inlined.
    """
    flags, target = _Flags(), registry.cpu_target
    # No machine code is made, and no wrappers for Python or C, since only compiled code calls it.
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.forceinline, flags.error_model, flags.enable_ssa = allocates, not allocates, "numpy", False

    def translate(kinds: tuple) -> tuple[Any, Any, list[Any]]:
        contexts = target.typing_context, target.target_context
        library = _Unoptimised(target.target_context.codegen(), function.__name__)
        result = compiler.compile_extra(*contexts, function, kinds, None, flags, {}, library, _Compiler)
        return result.signature, result.fndesc, [library]

    return _registered(function, cache(translate))


def by_name(function: Any, loaders: list[Callable[[], object]]) -> Any:
    """A stand-in through which compiled code calls a ``compiled`` function by its name, and so holds no copy of it.

    A loader is appended to ``loaders``. It compiles the function or reads it from the cache, and tells LLVM its
    address. That must happen before any caller is loaded.
    """
    kinds = _kinds(function)

    @cache
    def load(_: tuple = ()) -> tuple[Any, Any, list[Any]]:
        function.compile(kinds)
        result, description = function.overloads[kinds], copy(function.overloads[kinds].fndesc)
        description.mangled_name = _name(function)  # numba's own name differs between processes.
        add_symbol(description.mangled_name, result.library.get_pointer_to_function(result.fndesc.mangled_name))
        return result.signature, description, []

    loaders.append(load)
    return _registered(lambda *arguments: function(*arguments), load)


def by_address(function: Any) -> tuple[Any, Callable[[], object]]:
    """Let compiled code call a ``compiled`` function that returns a float, through a pointer that can be set later.

    Returns the stand-in to call, and a loader that compiles the function and sets the pointer. Until the loader has run
    the pointer is null, and a call gives NaN.
    """
    signature, pointer, name = types.float64(*_kinds(function)), ctypes.c_void_p(), _name(function) + ".pointer"
    add_symbol(name, ctypes.addressof(pointer))

    @cache
    def load() -> None:
        function.compile(signature.args)
        result = function.overloads[signature.args]
        assert result.signature == signature
        pointer.value = result.library.get_pointer_to_function(result.fndesc.mangled_name)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(signature.return_type, signature.args).as_pointer()
        address = builder.load(builder.module.globals.get(name) or ir.GlobalVariable(builder.module, kind, name))
        result = cgutils.alloca_once(builder, ir.DoubleType())
        builder.store(ir.DoubleType()(math.nan), result)
        with builder.if_then(cgutils.is_not_null(builder, address)):
            status, value = context.call_conv.call_function(builder, address, types.float64, signature.args, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            builder.store(value, result)
        return builder.load(result)

    def caller(*arguments: Any) -> Any:
        return function(*arguments)

    lower_builtin(caller, *signature.args)(generate)
    infer_global(caller, types.Function(make_concrete_template(name, caller, [signature])))
    return caller, load


def _name(function: Any) -> str:
    return f"{function.__module__}.{function.__name__}"


def _kinds(function: Any) -> tuple:
    """The numba types of a compiled function's arguments, from its annotations."""
    return tuple(_KINDS[hint] for name, hint in function.py_func.__annotations__.items() if name != "return")


def _registered(function: _Function, resolve: Callable[[tuple], tuple[Any, Any, list[Any]]]) -> _Function:
    """Tell numba how to type and to generate a call of ``function``.

    ``resolve`` takes the types of a call's arguments to its signature, its callee, and the code to be copied.
    """

    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple, _: Any) -> Any:
            # One translation serves every kind of whole number.
            return resolve(tuple(types.int64 if isinstance(kind, types.Integer) else kind for kind in kinds))[0]

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, description, libraries = resolve(signature.args)
        context.add_linking_libs(libraries)
        builder.function.attributes.add("optsize")  # Unrolled, short loops compile slower and run no faster.
        return context.call_internal(builder, description, signature, arguments)

    infer_global(function, types.Function(Typing))
    return function


class _Flags(compiler.Flags):
    """numba's compiler flags, with a quicker comparison.

    numba compares flags option by option for every call that it types, which takes a tenth of its time.
    """

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, compiler.Flags) and self._values == other._values

    def __hash__(self) -> int:
        return 0


class _Unoptimised(codegen.JITCodeLibrary):
    """A library of code that skips the final optimisation, and makes no machine code of its own."""

    def _optimize_functions(self, module: Any) -> None:
        """Run numba's passes over single functions, but only over those that the LLVM ``module`` defines."""
        if version_info.short >= (0, 65):  # It sets its passes up anew for each function, even one merely declared.
            module.data_layout = self._codegen._data_layout  # noqa: SLF001
            module = SimpleNamespace(functions=[each for each in module.functions if not each.is_declaration])
        super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(lowering.Lower):
    """A lowering that goes straight to an array's element, with no test for an index that counts from the end."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("noimplicitfloat")  # No vector instructions: the loops over states are too short.

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        """Generate ``array[index]``. Anything but an array, such as a tuple, is left to numba."""
        if not isinstance(self.typeof(array.name), types.Array):
            return super().lower_getitem(result, expression, array, index, signature)
        return self.context.cast(self.builder, self.builder.load(self._at(array, index)), signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        """Generate ``array[index] = value``. Anything but an array is left to numba."""
        if not isinstance(kind := self.typeof(array.name), types.Array):
            return super().lower_setitem(array, index, value, signature)
        return self.builder.store(self._cast_var(value, kind.dtype), self._at(array, index))

    def _at(self, array: Any, index: Any) -> Any:
        """Generate the address of an array's element. ``array`` and ``index`` are variables of the function in hand."""
        context, builder, kind = self.context, self.builder, self.typeof(array.name)
        assert kind.layout == "C"
        place = self._cast_var(index, types.UniTuple(types.intp, kind.ndim) if kind.ndim > 1 else types.intp)
        indices = cgutils.unpack_tuple(builder, place) if kind.ndim > 1 else [place]
        part = partial(context.data_model_manager[kind].get, builder, self.loadvar(array.name))
        shape, checked = cgutils.unpack_tuple(builder, part("shape")), context.enable_boundscheck
        return cgutils.get_item_pointer2(context, builder, part("data"), shape, (), "C", indices, boundscheck=checked)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = __name__, _Lower


class _Compiler(compiler.Compiler):
    """numba's compiler, with ``_Lower`` in place of its usual lowering."""

    def define_pipelines(self) -> Any:
        (steps,) = super().define_pipelines()
        steps.passes = [(_Lowering if step is typed_passes.NativeLowering else step, n) for step, n in steps.passes]
        steps.finalize()
        return [steps]
