"""What `drum-book` says of a notebook's run."""

import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from drum_book.pages.chapters import ChapterError, execute_chapter
from drum_book.pages.messages import DEAD_KERNEL, notebook_warnings, print_warnings


def test_a_chapters_dead_kernel_gets_one_line(tmp_path):
    (tmp_path / "chapter.py").write_text("# %%\nimport os; os._exit(1)\n")
    with pytest.raises(ChapterError) as stop:
        execute_chapter(tmp_path / "chapter.py", tmp_path)
    assert stop.value.reason == DEAD_KERNEL


def test_each_warning_is_printed_once(capsys):
    shown = new_output("display_data", {"text/plain": "Warning: One."})
    written = new_output("stream", name="stderr", text="a.py:3: UserWarning: Two.\n")
    notebook = new_notebook(cells=[new_code_cell(outputs=[shown, written, shown])])
    print_warnings(notebook_warnings(notebook))
    assert capsys.readouterr().err == "Warning: One.\nWarning: Two.\n"
