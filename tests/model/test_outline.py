"""The names that a model file leaves for a census, or a table of covariates, to define."""

from stochipm.model.outline import undefined_names


def test_a_name_at_the_end_of_one_expression_is_not_a_function_of_the_next():
    rates = {"wet": "1e-3 * slope * rain", "dry": "(1 - wet) * exp (heat)"}
    found = undefined_names({"parameters": {"slope": 1}, "rates": rates})
    assert {"rain", "heat"} <= found
    assert found.isdisjoint({"slope", "wet", "exp", "e"})
