// What the theme and its extensions leave undone for readers with a keyboard or a screen reader.
addEventListener("load", async () => {
  // A control's name must hold the words that it shows.
  for (const control of document.querySelectorAll("details.hide > summary, .search-button-field"))
    control.removeAttribute("aria-label");
  for (const button of document.querySelectorAll(".toggle-button"))
    button.setAttribute("aria-label", `Show or hide: ${button.parentElement.textContent.trim()}`);
});
