"""A numba function and its hand-written derivative, as one PyTensor operation."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

jit = numba.njit(cache=True, error_model="numpy", fastmath={"contract"})

_DTYPES = {"f": "float64", "i": "int64"}
_KERNELS: dict[str, Kernel] = {}


class Kernel:
    """A compiled function of arrays that PyTensor graphs and plain NumPy code can both call.

    Parameters
    ----------
    function : callable
        Returns a tuple of new arrays.
    inputs, outputs : str
        A code for each array: ``f`` (float) or ``i`` (integer), then its number of dimensions.
    derivative : callable, optional
        Takes the inputs, the outputs and the outputs' gradients, and returns the gradients
        of the first `varying` inputs. The other inputs are data.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        inputs: str,
        outputs: str,
        derivative: Callable[..., Any] | None = None,
        varying: int = 0,
    ) -> None:
        self.function = function
        self.inputs, self.outputs = inputs.split(), outputs.split()
        self.name = f"{function.__module__}.{function.__name__}"
        self.derivative = derivative and Kernel(
            derivative, f"{inputs} {outputs} {outputs}", " ".join(self.inputs[:varying])
        )
        _KERNELS[self.name] = self

    @cached_property
    def compiled(self) -> Any:
        """The machine code, for arrays of any layout so that it is compiled only once."""
        signature = tuple(
            numba.types.Array(numba.from_dtype(np.dtype(_DTYPES[kind])), int(ndim), "A", True)
            for kind, ndim in map(tuple, self.inputs)
        )
        return numba.njit(signature, cache=True, error_model="numpy", nogil=True)(self.function)

    def __call__(self, *tensors: Any) -> list[Any]:
        """Apply the kernel inside a graph."""
        return KernelOp(self.name)(*tensors, return_list=True)

    def run(self, *arrays: Any) -> tuple[np.ndarray, ...]:
        """Apply the kernel to arrays."""
        pairs = zip(arrays, self.inputs, strict=True)
        return self.compiled(*(np.asarray(array, _DTYPES[code[0]]) for array, code in pairs))


class KernelOp(Op):
    """The graph node of a `Kernel`."""

    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    @property
    def function(self) -> Any:
        """The machine code, which takes arrays of exactly the kernel's types."""
        return _KERNELS[self.kernel].compiled

    def make_node(self, *tensors: Any) -> Apply:
        """Return the node, with its inputs cast to the kernel's types."""
        kernel = _KERNELS[self.kernel]
        inputs = [
            pt.as_tensor(tensor, ndim=int(code[1])).astype(_DTYPES[code[0]])
            for tensor, code in zip(tensors, kernel.inputs, strict=True)
        ]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * int(c[1])) for c in kernel.outputs]
        return Apply(self, inputs, outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[Any]) -> None:
        """Run the kernel from Python."""
        for cell, result in zip(storage, _KERNELS[self.kernel].run(*inputs), strict=True):
            cell[0] = result

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        """Return the gradient with respect to each input."""
        derivative = _KERNELS[self.kernel].derivative
        upstream = [
            pt.zeros_like(output) if isinstance(gradient.type, DisconnectedType) else gradient
            for output, gradient in zip(outputs, gradients, strict=True)
        ]
        known = derivative(*inputs, *outputs, *upstream) if derivative else []
        rest = range(len(known), len(inputs))
        return known + [grad_not_implemented(self, place, inputs[place]) for place in rest]

    if not hasattr(Op, "pullback"):  # PyTensor 2
        L_op = pullback


@register_funcify_default_op_cache_key(KernelOp)
def _to_numba(op: KernelOp, **_: Any) -> tuple[Any, int]:
    kernel = _KERNELS[op.kernel]
    compiled = kernel.compiled
    # PyTensor's cache key ignores the kernel's source, so the source sets the version.
    source = inspect.getsource(inspect.getmodule(kernel.function))  # type: ignore[arg-type]
    version = int(hashlib.sha256(source.encode()).hexdigest()[:15], 16)
    if len(kernel.outputs) > 1:
        return compiled, version

    def only_output(*arrays: Any) -> Any:
        return compiled(*arrays)[0]

    return numba.njit(only_output), version
