"""Methods of a NamedTuple that kernels can call.

A kernel that takes such a tuple is compiled for its class, with the methods inlined. So a part of
a recursion can be swapped at no cost in speed, and the kernel can still be cached.
"""

from functools import cache
from inspect import isfunction
from typing import Any, TypeVar

from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import lower_builtin

from tsee._jit.decorators import block_step

_Class = TypeVar("_Class", bound=type)
_METHODS: dict[tuple[type, str], Any] = {}


def compiled_methods(cls: _Class) -> _Class:
    """Let kernels call the public methods of a NamedTuple. From Python they run uncompiled."""
    for name, method in vars(cls).items():
        if isfunction(method) and not name.startswith("_"):
            _METHODS[cls, name] = types.Dispatcher(dispatcher := block_step(method)), dispatcher
            _template(name)
    return cls


@cache
def _template(name: str) -> type:
    """Teach numba to type and to emit a call of the methods of this name."""

    class Call(AbstractTemplate):
        key = (types.BaseNamedTuple, name)

        def generic(self, args: Any, kws: Any) -> Any:
            function, _ = _METHODS[self.this.instance_class, name]
            return function.get_call_type(self.context, (self.this, *args), kws).as_method()

    @lower_builtin(Call.key, types.BaseNamedTuple, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        owner = signature.args[0]
        if len(arguments) < len(signature.args):  # numba takes an empty tuple for no owner at all
            arguments = [context.make_tuple(builder, owner, []), *arguments]
        function, _ = _METHODS[owner.instance_class, name]
        return context.get_function(function, signature)(builder, arguments)

    return Call


@infer_getattr
class _Lookup(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        if (owner.instance_class, name) in _METHODS:
            return types.BoundFunction(_template(name), owner)
        return None
