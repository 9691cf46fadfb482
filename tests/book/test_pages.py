"""The book, built from the committed outputs with warnings as errors, in headless Chromium."""

import os
import re
import shutil
import threading
from collections import Counter
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

from drum_book.pages.command import build, copy_sources
from drum_book.pages.paths import BUNDLED as ROOT

PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
PHONE = {"width": 375, "height": 800}
PATIENCE = 30_000  # milliseconds
# What a reader sees when markup was not understood or a cell failed.
LEFTOVERS = (
    r"glue:|\{(?:cite|ref|doc|eq|numref|prf|expect|verdict|claim|finding)\b"
    r"|Traceback \(most|\$\$|\\[a-z]{3,}|\.ipynb::"
)


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    copy_sources(ROOT, folder)
    return build(folder).parent


@pytest.fixture(scope="module")
def site(html):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=html)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("No browser test: Chromium was not found. Install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, site):
    """A tab that fails its test on a request to the network, a missing file or a script error."""
    tab, faults = browser.new_page(viewport={"width": 1280, "height": 900}, base_url=site), []

    def refuse(route):
        faults.append(f"asked the network for {route.request.url}")
        route.abort()

    def note_missing(response):
        if response.status >= 400 and not response.url.endswith("favicon.ico"):
            faults.append(f"missing {response.url}")

    tab.route(lambda url: not url.startswith(site), refuse)
    tab.on("response", note_missing)
    tab.on("pageerror", lambda error: faults.append(f"script error {error}"))
    yield tab
    tab.close()
    assert faults == []


@cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_built_and_its_internal_links_resolve(html, name):
    path = html / f"{name}.html"
    assert len(parsed(path).select("article h1")) >= 1
    for link in parsed(path).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.is_file(), link
            assert not url.fragment or parsed(target).find(id=unquote(url.fragment)), link


@pytest.mark.parametrize("name", PAGES)
def test_the_prose_agrees_with_the_stored_results(html, name):
    marks = parsed(html / f"{name}.html").select(".drum-mismatch")
    assert [mark.parent.text for mark in marks] == []


@pytest.mark.parametrize("name", PAGES)
def test_with_no_address_there_is_no_button_that_needs_one(html, name):
    buttons = parsed(html / f"{name}.html").select(".article-header-buttons a")
    assert buttons and not [button for button in buttons if urlsplit(button["href"]).scheme]


def test_every_chapter_has_its_parameters_on_the_rerunning_page(html):
    folds = parsed(html / "book/rerunning.html").select(".sd-dropdown:has(table) summary code")
    chapters = [name for name in PAGES if name.startswith("notebooks/")]
    assert [f"notebooks/{fold.text}" for fold in folds] == chapters


def test_the_counts_are_those_of_the_rows(html):
    page = parsed(html / "book/what_reproduces.html")
    rows = Counter(label.text for label in page.select("[id^=row-] .drum-verdict"))
    table = [row.select("td") for row in page.select(".drum-counts tbody tr")]
    assert rows and Counter({label.text: int(count.text) for label, count, _ in table}) == rows


def test_the_private_claims_open_by_keyboard(page):
    page.goto("book/what_reproduces.html")
    expect(page.locator("#row-ohca-ece")).to_be_hidden()
    page.locator("#cardiac-arrest summary").first.press("Enter")
    expect(page.locator("#row-ohca-ece")).to_be_visible()


@pytest.mark.parametrize("name", PAGES)
def test_the_page_reads_properly(page, name):
    page.goto(f"{name}.html")
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")

    def matching(selector, condition="true"):
        script = f"all => all.filter(e => {condition}).map(e => e.outerHTML.slice(0, 200))"
        return page.eval_on_selector_all(selector, script)

    assert matching("article .math", "!e.querySelector('mjx-container')") == []
    assert matching("mjx-merror, mjx-mtext[style*='red'], .problematic, .traceback") == []
    assert matching("article img", "!e.naturalWidth") == []
    # Sphinx uses the file's name when there is no alt text.
    assert matching("article img", r"!e.alt.trim() || /\.(png|svg|jpg)$/.test(e.alt)") == []
    assert matching(".pasted-text", "!e.textContent.trim()") == []
    assert (
        matching(".cell_input", "!e.closest('details') && e.innerText.split('\\n').length > 40")
        == []
    )
    assert page.locator(".search-button__button:visible").count() == 1

    page.set_viewport_size(PHONE)
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=PATIENCE)

    page.evaluate("document.querySelectorAll('pre, code, .math').forEach(e => e.remove())")
    assert re.findall(LEFTOVERS, page.inner_text("article.bd-article")) == []


def test_the_slider_moves_in_the_built_book(page):
    page.goto("notebooks/quickstart.html")
    frame = page.locator(".drum-slider g[data-frame]:visible").first
    for key, number in (("End", "5"), ("Home", "0")):
        page.get_by_role("slider").press(key)
        expect(frame).to_have_attribute("data-frame", number)


def test_search_finds_energy_distance(page):
    page.goto("book/intro.html")
    page.locator(".search-button__button:visible").click()
    page.locator("input[type=search]:visible").fill("energy distance")
    page.keyboard.press("Enter")
    page.wait_for_url("**/search.html?*")
    expect(page.locator("ul.search a[href*=dual_form]").first).to_be_visible(timeout=PATIENCE)


def test_the_menu_opens_on_a_phone(page):
    page.set_viewport_size(PHONE)
    page.goto("book/intro.html")
    page.locator(".primary-toggle:visible").click()
    page.locator(".bd-docs-nav a[href*=quickstart]:visible").click()
    expect(page).to_have_url(re.compile("quickstart.html"), timeout=PATIENCE)


@pytest.mark.parametrize("name", [name for name in PAGES if name.startswith("notebooks/")])
def test_the_notebook_can_be_downloaded(page, name):
    page.goto(f"{name}.html")
    page.locator(".dropdown-download-buttons > button").click()
    with page.expect_download() as download:
        page.locator(".btn-download-source-button").click()
    assert nbformat.read(download.value.path(), 4) == nbformat.read(ROOT / f"{name}.ipynb", 4)
