"""A Sphinx extension: buttons that lead to the repository, if drum-book was given its address.

The theme's own buttons take one branch and one path for everything. Ours open a chapter's launch
copy on Binder and Colab, and show its .py as the source.
"""

from urllib.parse import urlencode

from sphinx.application import Sphinx

from drum_book.pages.launch import BRANCH, FOLDER


def _menu(label: str, tooltip: str, icon: str, *links: tuple[str, str, str]) -> dict:
    buttons = [
        {"type": "link", "text": text, "icon": sign, "url": url} for text, sign, url in links
    ]
    return {"type": "group", "label": label, "tooltip": tooltip, "icon": icon, "buttons": buttons}


def add_buttons(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    """Add the links to the source and to a new issue, and on a chapter Binder and Colab."""
    repository, suffix = context.get("drum_repository"), context.get("page_source_suffix")
    if not repository or doctree is None:
        return
    home, is_chapter = f"https://github.com/{repository}", suffix == ".ipynb"
    source = f"{page}.py" if is_chapter else f"{page}{suffix}?plain=1"
    issue = urlencode({"title": f"On the page {page}"})
    menus = [
        _menu(
            "source-buttons",
            "The source on GitHub",
            "fab fa-github",
            ("Repository", "fab fa-github", home),
            ("Show source", "fas fa-code", f"{home}/blob/HEAD/{source}"),
            ("Open an issue", "fas fa-lightbulb", f"{home}/issues/new?{issue}"),
        )
    ]
    if is_chapter:
        copy = f"{FOLDER}/{page.rpartition('/')[2]}.ipynb"
        binder = f"https://mybinder.org/v2/gh/{repository}/{BRANCH}?urlpath=lab/tree/{copy}"
        colab = f"https://colab.research.google.com/github/{repository}/blob/{BRANCH}/{copy}"
        links = [
            ("Binder", "_static/images/logo_binder.svg", binder),
            ("Colab", "_static/images/logo_colab.png", colab),
        ]
        menus.insert(0, _menu("launch-buttons", "Run this chapter", "fas fa-rocket", *links))
    context["header_buttons"][:0] = menus


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension. It runs after the theme has made its list of buttons."""
    app.connect("html-page-context", add_buttons, priority=600)
    return {"parallel_read_safe": True}
