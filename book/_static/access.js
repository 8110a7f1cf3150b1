// What the theme and its extensions leave undone for readers with a keyboard or a screen reader.
addEventListener("load", async () => {
  // A control's name must hold the words that it shows.
  for (const control of document.querySelectorAll("details.hide > summary, .search-button-field"))
    control.removeAttribute("aria-label");
  for (const button of document.querySelectorAll(".toggle-button"))
    button.setAttribute("aria-label", `Show or hide: ${button.parentElement.textContent.trim()}`);

  // The bibliography calls itself a list, whose entries must then be its items.
  for (const entry of document.querySelectorAll(".citation-list > .citation"))
    entry.setAttribute("role", "listitem");

  // A keyboard must reach whatever scrolls. The theme misses computed tables, and what is folded.
  await window.MathJax?.startup?.promise;
  const watcher = new ResizeObserver((changes) => {
    const boxes = changes.map((change) => change.target);
    const scrolling = boxes.filter((box) => box.scrollWidth > box.clientWidth);
    for (const box of scrolling) box.tabIndex = 0;
  });
  for (const box of document.querySelectorAll("article :is(pre, .output, div:has(> table))"))
    watcher.observe(box);
});
