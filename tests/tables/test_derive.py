"""Columns are derived, and rows chosen, from any table, with no study."""

import pytest

from stochipm import InputError
from stochipm.tables.cells import Cells
from stochipm.tables.derive import DerivedColumns
from stochipm.tables.messages import Messages
from stochipm.tables.stack import read_stack


def test_columns_are_worked_out_in_the_order_that_they_need(tmp_path):
    (tmp_path / "sowing.csv").write_text("caged,sown,came_up\nno,10,4\nyes,10,9\nno,20,5\n")
    derived = DerivedColumns({"percent": "100 * share", "share": "came_up / sown", "sown": "2 * sown"})
    assert derived.made_from("percent") == ["came_up", "sown"]
    messages = Messages([str(tmp_path / "sowing.csv")])
    cells = Cells(read_stack(["caged", "sown", "came_up"], messages), messages)
    cells.keep_labels("caged", ["no"])
    derived.add_to(cells)
    assert cells.numbers("percent").tolist() == [20, 12.5]


def test_columns_made_from_one_another_are_refused():
    with pytest.raises(InputError, match="made from one another"):
        DerivedColumns({"a": "b", "b": "a"})
