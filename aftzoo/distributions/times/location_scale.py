"""A location plus a scale times a standard error, whose compiled kernel gives every probability."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from aftzoo.distributions.compiled.forms import CompiledForm, register_compiled
from aftzoo.distributions.compiled.kernels import ParametricKernel
from aftzoo.distributions.parameters import as_float, as_positive
from aftzoo.distributions.resizing import resizable
from aftzoo.numerics.standard_error import StandardDistribution


@resizable
class LocationScaleRV(SymbolicRandomVariable):
    """Parameters are (location, scale, shape). The shape is 1 for an error that has none."""

    name = "LocationScale"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("LocationScale", "\\operatorname{LocationScale}")
    standard: StandardDistribution

    @classmethod
    def rv_op(
        cls, *parameters: Any, standard: StandardDistribution, size: Any = None, rng: Any = None
    ) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        location, scale, shape = inner = [parameter.type() for parameter in parameters]
        batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params) if rv_size_is_none(size) else size
        next_rng = rng

        def random(distribution: Any, *arguments: Any) -> TensorVariable:
            nonlocal next_rng
            next_rng, draws = distribution.dist(*map(as_float, arguments), size=batch, rng=next_rng).owner.outputs
            return draws

        draws = location + scale * standard.draw(shape, random)
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])
        op.standard = standard
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(*parameters, standard=self.standard, **kwargs)


class LocationScale(Distribution):
    """The distribution of ``location + scale * Z``."""

    rv_type = LocationScaleRV
    rv_op = LocationScaleRV.rv_op

    @classmethod
    def dist(cls, standard: StandardDistribution, location: Any, scale: Any, shape: Any = 1.0, /, **kwargs: Any) -> Any:
        shape = as_float(shape) if standard.has_signed_shape else as_positive(shape, "shape")
        return super().dist([as_float(location), as_positive(scale, "scale"), shape], standard=standard, **kwargs)


def _form(op: LocationScaleRV, parameters: Sequence[TensorVariable]) -> CompiledForm:
    return CompiledForm(ParametricKernel(op.standard.kind), *parameters)


register_compiled(LocationScaleRV, _form)


@_support_point.register(LocationScaleRV)
def _location(op: LocationScaleRV, rv: TensorVariable, rng: Any, size: Any, *parameters: Any) -> TensorVariable:
    location = pt.broadcast_arrays(*parameters)[0]
    return location if rv_size_is_none(size) else pt.full(size, location)
