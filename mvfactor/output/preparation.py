"""How a view was prepared, in the field's words and not by the names of its steps."""

from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.fit.models.fitted import Fitted


def steps_in_words(scaling: Scaling, model: Fitted) -> list[str]:
    """In their order. Each completes "the values were …"."""
    if scaling.likelihood is not None:
        return [f"modelled with the {scaling.likelihood.name.title()} likelihood"]
    centre = not model.method.needs_non_negative
    chain = parse_chain(scaling.name, model.arguments.plugins, centre)
    words = (
        link.in_words.replace("{N}", f"{link.number:,}")
        or f"transformed by {link.name.removesuffix('N')}{link.number or ''}"
        for link in (*(step for _, step in chain.steps), chain.final)
    )
    return list(dict.fromkeys(words))
