"""Turns a method's name and the user's settings into a `Solver`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeVar, cast

from pydantic import BaseModel, Field, ValidationError, create_model

from mvfactor.core.engine import Solver
from mvfactor.core.interfaces import Config, Initializer, Part, Weighting
from mvfactor.core.method import Method
from mvfactor.core.registry import Catalogue, Registry
from mvfactor.core.side import SideColumn, declared_columns
from mvfactor.errors import InputError, unknown_name

P = TypeVar("P", bound=Part)


class RankConfig(Config):
    rank: int | None = Field(
        default=None,
        ge=1,
        description="For clustering, the number of factors whose scores are clustered. By default "
        "it is k, unless the method can estimate its own rank.",
    )


class LikelihoodConfig(Config):
    likelihood: str | tuple[str, ...] | dict[str, str] = Field(
        default="auto",
        description="One for all views, or one for each: gaussian, another that is installed, or "
        "auto to choose from the values.",
    )


def build_solver(
    method: str | Method,
    params: Mapping[str, Any] | Config | None,
    registry: Registry,
    initializer: str | None = None,
) -> Solver:
    if not isinstance(method, Method):
        method = registry.methods.find(method)
    if not isinstance(params, Mapping | BaseModel | None):
        raise InputError(f"params must be a dict of the method's settings, not {params!r}.")
    values = given_settings(params)
    weighting, starter = _swappable_parts(method, registry, values.get("weighting"), initializer)
    config = _validate(_joined_config(method, weighting, starter), values, method, registry)

    def make(part: type[P]) -> P:
        part_config = part.config_type()
        # The joined config has validated these already.
        values = {key: getattr(config, key) for key in part_config.model_fields}
        return part(part_config.model_construct(**values))

    encoder = None if method.encoder is None else make(method.encoder)
    usual = _resolve(registry.weightings, method.weighting, None) if encoder else weighting
    if encoder and encoder.takes_weights and weighting.fixed and weighting is not usual:
        encoder.weighting, for_steps = make(weighting), usual()
    else:
        for_steps = make(weighting)
    return Solver(
        method=method,
        config=config,
        encoder=encoder,
        initializer=None if starter is None else make(starter),
        setup=tuple(make(step) for step in method.setup),
        steps=tuple(make(step) for step in method.steps),
        weighting=for_steps,
        objective=make(method.objective),
        readout=make(method.readout),
        has_usual_start=initializer is None,
        rank=config.rank if isinstance(config, RankConfig) else None,
    )


def given_settings(params: object) -> dict[str, Any]:
    """The settings that the user has named, in a dict or in a config."""
    if isinstance(params, BaseModel):
        return params.model_dump(exclude_unset=True)
    return dict(params) if isinstance(params, Mapping) else {}


def settings_of(method: Method, registry: Registry) -> type[Config]:
    """All settings of a method with its default weighting and initializer."""
    return _joined_config(method, *_swappable_parts(method, registry, None, None))


def side_columns_of(method: Method, registry: Registry) -> dict[str, SideColumn]:
    """Those that a method needs with its default weighting and initializer."""
    swappable = _swappable_parts(method, registry, None, None)
    return declared_columns((*_fixed_parts(method), *swappable))


def _fixed_parts(method: Method) -> tuple[type[Part] | None, ...]:
    return (method.encoder, *method.setup, *method.steps, method.objective, method.readout)


def _swappable_parts(
    method: Method, registry: Registry, weighting: object, initializer: str | None
) -> tuple[type[Weighting], type[Initializer] | None]:
    chosen = _resolve(registry.weightings, method.weighting, weighting)
    if method.initializer is None:
        if initializer is not None:
            raise InputError(f"{method.name!r} does not start from labels, so it takes no init.")
        return chosen, None
    return chosen, _resolve(registry.initializers, method.initializer, initializer)


def _resolve(catalogue: Catalogue[type[P]], declared: str | type[P], asked: object) -> type[P]:
    if isinstance(declared, str):
        return catalogue.find(declared if asked is None else asked)
    if asked is None or asked == getattr(declared, "name", None):
        return declared
    return catalogue.find(asked)


def _joined_config(
    method: Method, weighting: type[Weighting], initializer: type[Initializer] | None
) -> type[Config]:
    parts = (*_fixed_parts(method), weighting, initializer)
    configs = dict.fromkeys([method.config, *(part.config_type() for part in parts if part)])
    if method.promises.own_rank:
        configs[RankConfig] = None
    if method.likelihoods is not None:
        configs[LikelihoodConfig] = None
    bases = [c for c in configs if not any(o is not c and issubclass(o, c) for o in configs)]
    return _settings_class(tuple(bases), weighting.name)


@lru_cache
def _settings_class(bases: tuple[type[Config], ...], weighting: str) -> type[Config]:
    """Each fit asks for it several times, and pydantic takes a millisecond to build one."""
    choice = Field(default=weighting, description="How the views are weighted.")
    return cast(type[Config], create_model("Settings", __base__=bases, weighting=(str, choice)))


def _validate(
    joined: type[Config], values: dict[str, Any], method: Method, registry: Registry
) -> Config:
    for key in values:
        if key not in joined.model_fields:
            for name, weighting in registry.weightings.items():
                if key in weighting.config_type().model_fields:
                    raise InputError(f"The setting {key!r} needs the setting weighting={name}.")
            raise unknown_name(f"{method.name} setting", key, joined.model_fields)
    try:
        return joined(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        where = f"setting {problem['loc'][0]!r}" if problem["loc"] else "settings"
        got = "" if problem["type"] == "missing" else f" (got {problem['input']!r})"
        raise InputError(f"Bad {method.name} {where}: {problem['msg']}{got}.") from None
