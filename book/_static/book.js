// What the theme leaves undone: printing, the phone's menus, landing on a figure, and search results.
(() => {
  const root = document.documentElement;

  // Paper is white, so a dark page is printed in the light theme.
  let themeOnScreen = null;
  const setPrinting = (printing) => {
    if (printing) {
      themeOnScreen ??= root.dataset.theme;
      root.dataset.theme = "light";
    } else if (themeOnScreen) {
      root.dataset.theme = themeOnScreen;
      themeOnScreen = null;
    }
  };
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  matchMedia("print").addEventListener("change", (print) => setPrinting(print.matches));

  // A link within the page loads nothing, so nothing else would close the menu that holds it.
  addEventListener("click", (click) => click.target.closest("a[href]")?.closest("dialog")?.close());

  // A link to a folded table opens it.
  const land = () => {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    const table = target?.closest(".drum-table")?.querySelector("details");
    if (table) table.open = true;
    target?.scrollIntoView();
  };
  addEventListener("hashchange", land);

  // Typeset maths moves what is below it, so land again, unless the reader has moved on.
  let moved = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
  for (const input of ["wheel", "touchmove", "keydown", "pointerdown"]) {
    addEventListener(input, () => (moved = true), { once: true, passive: true });
  }
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    if (!moved) land();
  });

  addEventListener("DOMContentLoaded", () => {
    // book.css says that a figure scrolls, while it does.
    const frames = new ResizeObserver((changes) => {
      for (const { target } of changes) {
        target.classList.toggle("drum-scrolls", target.scrollWidth > target.clientWidth + 1);
      }
    });
    document.querySelectorAll(".drum-figure").forEach((frame) => frames.observe(frame));
  });

  // A search result quotes the page's prose, and not its buttons or its folded code.
  addEventListener("DOMContentLoaded", () => {
    if (typeof Search === "undefined") return;
    const quote = Search.makeSearchSummary;
    Search.makeSearchSummary = (html, words, anchor) => {
      const page = new DOMParser().parseFromString(html, "text/html");
      const unread = ".bd-header-article, .onlyprint, .hide > summary, .hide .cell_input";
      page.querySelectorAll(unread).forEach((part) => part.remove());
      // drum_search.py joined "table 2" into one word.
      const parted = [...words].map((word) => word.replace(/_(?=\d+$)/, " "));
      // A label in an output is an empty element, which has nothing to quote.
      const within = anchor && page.querySelector(anchor)?.textContent ? anchor : "";
      return quote(page.body.outerHTML, parted, within);
    };
  });
})();
