"""What `drum-report` prints, with a tiny notebook in the place of `your_data`."""

import subprocess
import sys
import warnings

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from drum_book.pages.chapters import ChapterError, execute_chapter, write_notebook
from drum_book.report import command
from drum_book.report.document import Document
from drum_book.report.messages import DEAD_KERNEL

DIE = "import os; os._exit(1)"


@pytest.mark.parametrize(
    ("last", "reason"), [("raise ValueError('No.')", "No."), (DIE, DEAD_KERNEL)]
)
def test_a_failure_prints_the_warnings_and_names_earlier_results(
    tmp_path, monkeypatch, capsys, last, reason
):
    declared = "source = None  # a\ntarget = None  # b\noutcome = None  # c\nout_dir = None  # d"
    cells = [
        new_code_cell(declared, metadata=nbformat.from_dict({"tags": ["parameters"]})),
        new_code_cell("import warnings; warnings.warn(\"X column 'hr' is odd.\")"),
        new_code_cell("open(out_dir + '/predictions.csv', 'w').close()"),
        new_code_cell(last),
    ]
    write_notebook(new_notebook(cells=cells), tmp_path / "n.ipynb")
    monkeypatch.setattr(command, "_NOTEBOOK", tmp_path / "n.ipynb")
    for name in ("predictions.csv", "report.html"):
        (tmp_path / name).write_text("earlier")
    with pytest.raises(SystemExit) as stop:
        command.main(["a", "b", "--outcome", "y", "--out-dir", str(tmp_path)])
    assert stop.value.code.splitlines() == [
        f"drum-report: {reason}",
        f"{tmp_path} still holds an earlier run's results: report.html.",
    ]
    assert "\nWarning: The source's column 'hr' is odd.\n" in capsys.readouterr().err


def test_a_chapters_dead_kernel_gets_one_line(tmp_path):
    (tmp_path / "chapter.py").write_text(f"# %%\n{DIE}\n")
    with pytest.raises(ChapterError) as stop:
        execute_chapter(tmp_path / "chapter.py", tmp_path)
    assert stop.value.reason == DEAD_KERNEL


def test_a_section_that_fails_still_shows_its_warnings(capsys):
    with pytest.raises(ValueError), Document("title").section():
        warnings.warn("A column 'ph' is odd.", stacklevel=1)
        raise ValueError
    assert "The source's column 'ph' is odd." in capsys.readouterr().out


def test_a_missing_dependency_names_the_light_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "papermill", None)
    with pytest.raises(SystemExit, match=r'pip install "\.\[report\]"'):
        command.main(["--help"])


def test_the_help_cautions_against_leaks(capsys):
    with pytest.raises(SystemExit):
        command.main(["--help"])
    assert "recorded after the outcome" in " ".join(capsys.readouterr().out.split())


def test_reading_and_printing_need_no_jupyter_or_figures():
    modules = "cohorts, messages, outcomes, roles, user_files"
    script = f"import sys; from drum_book.report import {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"IPython", "matplotlib", "nbformat", "papermill"} & set(loaded)
