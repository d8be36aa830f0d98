"""Life cycles that are written in a line or two, and the warnings that they draw."""

import warnings

from stochipm import Model, ResultWarning


def annual(births, parameters, totals=None, **keys):
    transitions = {"breeding": {"from": "adult", "to": "adult", "births": births}}
    content = {"format": 2, "stages": {"adult": {}}, "parameters": parameters, "transitions": transitions}
    return Model.parse(
        content | {"totals": {name: {"adult": weight} for name, weight in (totals or {}).items()}} | keys, ""
    )


def life_cycle(stages, transitions, **keys):
    fields = ("from", "to", "kind", "value", "size")
    rows = [dict(zip(fields, transition, strict=False)) for transition in transitions]
    named = {f"t{place}": {row.pop("kind"): row.pop("value")} | row for place, row in enumerate(rows)}
    return Model.parse({"format": 2, "stages": stages, "transitions": named} | keys, "")


def sized(lower, upper, **keys):
    return {"a": {"size": {"lower": lower, "upper": upper}} | keys}


def with_warnings(analysis, *arguments, **keys):
    """Its result, and its warnings, which must all be ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = analysis(*arguments, **keys)
    assert [one.message for one in caught if not isinstance(one.message, ResultWarning)] == []
    return result, [one.message for one in caught]


def quietly(analysis, *arguments, **keys):
    result, warned = with_warnings(analysis, *arguments, **keys)
    assert warned == []
    return result
