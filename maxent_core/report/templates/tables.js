const collator = new Intl.Collator(undefined, { numeric: true });
let chosen = null; // the number of the item that was chosen on the map

function compare(one, other, sign) {
  const keys = [one.dataset.key, other.dataset.key];
  if (keys[0] === undefined) return sign * collator.compare(one.textContent, other.textContent);
  return keys.includes("") ? (keys[0] === "") - (keys[1] === "") : sign * (keys[0] - keys[1]);
}

function listing(table) {
  const headings = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows];
  const names = rows.map((row) => searchable(all("bdi", row).map((item) => item.textContent).join(" ")));
  const search = document.getElementById(`${table.id}-search`);
  const whole = document.getElementById(`${table.id}-whole`);

  function sort(name, order) {
    const heading = headings.find((found) => found.dataset.name === name);
    const column = heading.cellIndex;
    order ??= heading.dataset.first;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", order);
    // Ties keep the page's own order, which q loses where it underflows to 0.
    const sign = order === "ascending" ? 1 : -1;
    const sorted = [...rows].sort((one, other) => compare(one.cells[column], other.cells[column], sign));
    table.tBodies[0].replaceChildren(...sorted);
    table.parentElement.scrollTop = 0;
  }

  function filter() {
    const fitOf = searchFor(search.value);
    const least = whole.checked ? FIT.wholeWords : FIT.inside;
    rows.forEach((row, at) => {
      const hasItem = chosen === null || row.querySelector(`[data-item="${chosen}"]`);
      row.hidden = !hasItem || fitOf(names[at]) < least;
    });
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById(`${table.id}-shown`).textContent = count(shown);
  }

  const opposite = { ascending: "descending", descending: "ascending" };
  for (const heading of headings) {
    heading.addEventListener("click", () => sort(heading.dataset.name, opposite[heading.getAttribute("aria-sort")]));
  }
  search.addEventListener("input", filter);
  whole.addEventListener("change", filter);
  return { sort, filter };
}

const listings = Object.fromEntries(all("table.sortable").map((table) => [table.id, listing(table)]));

function choose(node) {
  chosen = node === null || node.dataset.item === chosen ? null : node.dataset.item;
  for (const map of all(".map")) {
    const near = new Set();
    for (const link of all(".link", map)) {
      const items = link.dataset.items.split(" ");
      const isFaded = link.classList.toggle("faded", chosen !== null && !items.includes(chosen));
      if (!isFaded) items.forEach((item) => near.add(item));
    }
    for (const other of all(".node", map)) {
      other.classList.toggle("faded", !near.has(other.dataset.item));
      other.setAttribute("aria-pressed", other.dataset.item === chosen);
    }
  }
  for (const button of all(".chosen")) {
    button.hidden = chosen === null;
    button.textContent = chosen === null ? "" : node.querySelector("title").textContent;
  }
  Object.values(listings).forEach(({ filter }) => filter());
}

for (const node of all(".node")) {
  node.addEventListener("click", () => choose(node));
  node.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    choose(node);
  });
}
all(".chosen").forEach((button) => button.addEventListener("click", () => choose(null)));

onSwitch("#top .switch button", ({ view, sort }) => {
  all(".view").forEach((other) => (other.hidden = other.id !== view));
  listings.findings.sort(sort);
  choose(null);
});
