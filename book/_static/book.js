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

  // A search result quotes the page's prose, and not its folded code or its printed contents.
  addEventListener("DOMContentLoaded", () => {
    if (typeof Search === "undefined") return;
    const wholeText = Search.htmlToText;
    Search.htmlToText = (html, anchor) => {
      const page = new DOMParser().parseFromString(html, "text/html");
      const hidden = ".onlyprint, details.hide > summary, details.hide .cell_input";
      page.querySelectorAll(hidden).forEach((part) => part.remove());
      // A label's own element is empty, so quote the figure's cell.
      const label = anchor && page.querySelector(`.cell a${anchor}`);
      return label ? label.closest(".cell").textContent : wholeText(page.body.outerHTML, anchor);
    };
  });
})();
