"""A file that is written loses nothing without a word."""

import pytest
from python_calamine import CalamineWorkbook

from lifecycle import LifecycleError
from lifecycle.cli.output import show
from lifecycle.reports.table import Table


@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.txt", "out.html", "out.xlsx"])
def test_a_failure_half_way_leaves_the_old_file(tmp_path, name):
    def rows():
        yield [1]
        raise LifecycleError("division by zero")

    path = tmp_path / name
    path.write_text("old")
    with pytest.raises(LifecycleError, match="division by zero"):
        show(Table(["n"], rows()), output=path)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {name: "old"}


def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    show(Table(["n"], [[1]]), output=link)
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("n\n1\n", 0o600)


def test_text_too_long_for_a_cell_is_marked_and_named(tmp_path, capsys):
    path = tmp_path / "out.xlsx"
    show(Table(["note"], [["x" * 32_767], ["y" * 32_768]]), output=path)
    cells = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    assert cells == [["note"], ["x" * 32_767], ["y" * 32_761 + " [cut]"]]
    assert "cut: note in row 3;" in capsys.readouterr().err
