// The menu is taller than a screen, and the theme opens it at the top on every page.
{
  const menu = document.querySelector(".sidebar-scroll");
  const entry = menu?.querySelector(".current-page");
  if (entry) {
    const depth = entry.getBoundingClientRect().bottom - menu.getBoundingClientRect().top;
    if (depth > menu.clientHeight) {
      menu.scrollBy({ top: depth - menu.clientHeight / 2, behavior: "instant" });
    }
  }
}
