import pytest

from drum_book.pages.command import main
from drum_book.pages.paths import BUNDLED, book_path


@pytest.fixture
def tiny(tmp_path):
    """A book of one chapter, which glues a number from the book's own data."""
    for name in ("book", "data_stubs", "notebooks"):
        (tmp_path / name).mkdir()
    (tmp_path / "_config.yml").write_text(
        "only_build_toc_files: true\nexclude_patterns: ['notebooks/*.py']\n"
        "execute: {execute_notebooks: 'off'}\n"
    )
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: notebooks/only\n")
    (tmp_path / "data_stubs/count.txt").write_text("1234")
    (tmp_path / "notebooks/only.py").write_text(
        "# %% [markdown]\n# # Only\n# We count {glue:text}`n`.\n\n# %%\n"
        "from drum_book.pages.paths import book_path\nfrom drum_book.pages.notebook import exact\n"
        'exact("n", book_path("data_stubs/count.txt").read_text())\n'
    )
    return tmp_path


def test_run_builds_from_fresh_results_and_leaves_the_sources_alone(tiny):
    main([str(tiny), "--run"])
    assert ">1234<" in (tiny / "_build/html/notebooks/only.html").read_text("utf-8")
    assert [path.name for path in (tiny / "notebooks").iterdir()] == ["only.py"]


def test_a_warning_fails_the_build(tiny, capfd):
    chapter = tiny / "notebooks/only.py"
    chapter.write_text(chapter.read_text().replace("`n`", "`never_glued`"))
    main([str(tiny), "--refresh", "only"])
    with pytest.raises(SystemExit, match="did not build"):
        main([str(tiny)])
    assert "never_glued" in capfd.readouterr().err


def test_an_unknown_chapter_is_named(tiny):
    with pytest.raises(SystemExit, match="no chapter olny. There are only"):
        main([str(tiny), "--refresh", "olny"])


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "_config.yml").write_text("mine")
    with pytest.raises(SystemExit, match="holds other files"):
        main([str(tmp_path)])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_files_come_from_the_book_around_the_working_directory(tiny, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tiny / "notebooks")
    assert book_path("data_stubs") == tiny / "data_stubs"
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    assert book_path("data_stubs") == BUNDLED / "data_stubs"
