const themes = dataOf("theme-data") ?? [];
const FIRST_THEMES = 10;
const FIRST_MEMBERS = 30;
const COMPANY = "The theme's expected count also allows for how much company each item keeps, so it is not the sum of its pairs' own.";
const HINT = "Point at a square, or tap it, to read it. Colour adds a basket to both counts, so rare pairs are paler.";

function heatMap({ items, reach, cells }, names) {
  const reading = element("p", { class: "caption reading", role: "status" }, HINT);
  const squares = items.map((_, row) => items.map((_, column) => element("td", { class: row === column ? "self" : "unknown" })));
  const texts = new Map();
  for (const [row, column, observed, expected, doublings, isDiscovery] of cells) {
    const pair = { observed, expected };
    const depth = Math.abs(doublings) / reach;
    const verdict = isDiscovery ? effectText(pair) : "which could be chance";
    for (const square of [squares[row][column], squares[column][row]]) {
      square.className = `${directionOf(pair)}${depth > 0.65 ? " deep" : ""}`;
      square.style.setProperty("--depth", depth);
      if (isDiscovery) square.textContent = observed > expected ? "+" : "−";
      texts.set(square, `${count(observed)} observed, ${expectedText(expected)} expected, ${verdict}`);
    }
  }
  const rows = items.map((number, row) => {
    squares[row].forEach((square, column) => {
      if (row === column) return;
      const pair = [number, items[column]].flatMap((own) => [element("bdi", {}, names[own]), " "]);
      const read = () => reading.replaceChildren(...pair, texts.get(square) ?? "is not in the results");
      square.addEventListener("pointerenter", read);
      square.addEventListener("click", read);
    });
    const name = element("th", { scope: "row" }, chip(number, names[number]));
    return element("tr", {}, name, element("th", {}, row + 1), squares[row]);
  });
  const numbers = ["", "", ...items.map((_, column) => column + 1)].map((text) => element("th", {}, text));
  const factor = `${count(2 ** reach)}×`;
  const key = element(
    "p",
    { class: "caption legend" },
    element("span", {}, `${factor} less `, element("i", { class: "scale" }), `${factor} more`),
    element("span", {}, "+ and − are discoveries"),
    2 * cells.length < items.length * (items.length - 1)
      ? element("span", {}, element("i", { class: "unknown" }), "not in the results")
      : [],
  );
  const head = element("thead", {}, element("tr", {}, numbers));
  return [element("table", { class: "heat", style: `--items:${items.length}` }, head, element("tbody", {}, rows)), key, reading];
}

function memberList({ members, names, size }) {
  const chips = (numbers) => numbers.flatMap((number) => chip(number, names[number]));
  const list = element("p", { class: "members" }, chips(members.slice(0, FIRST_MEMBERS)));
  if (members.length > FIRST_MEMBERS) {
    const rest = element("button", { class: "rest" }, `Show ${count(members.length - FIRST_MEMBERS)} more`);
    rest.addEventListener("click", () => rest.replaceWith(...chips(members.slice(FIRST_MEMBERS))));
    list.append(rest);
  }
  const extent = members.length < size ? `the ${count(members.length)} most typical of ${count(size)}` : "most typical first";
  return [subheading(numberOf(size, "item"), size > 2 ? extent : ""), list];
}

function themeBody(theme) {
  const { kind, names, size, map } = theme;
  const closest = pairsOf(theme.closest);
  const title = kind === "together" ? "Closest pairs" : "Pairs furthest apart";
  const extent = closest.length < theme.discoveries ? `${closest.length} of ${count(theme.discoveries)} discoveries` : "";
  const pairs = closest.length
    ? pairLines(closest, ({ a, b }) => [chip(a, names[a]), chip(b, names[b])])
    : element("p", { class: "caption" }, "None of its pairs is a discovery by itself.");
  const mapped = kind === "alone" ? "with the commonest items" : map.items.length < size ? `of the ${map.items.length} most typical` : "";
  const halves = [
    element("div", {}, subheading(title, extent), pairs, element("p", { class: "caption aside" }, COMPANY)),
    element("div", {}, subheading("Heat map", mapped), heatMap(map, names)),
  ];
  return element("div", { class: "opened" }, memberList(theme), element("div", { class: "halves" }, halves));
}

function fillOnOpening(details) {
  details.addEventListener("toggle", () => details.append(themeBody(themes[details.dataset.theme - 1])), { once: true });
  return details;
}

all(".theme").forEach(fillOnOpening);

function listThemes(kind, most) {
  const listed = all("#theme-list .theme");
  const matching = listed.filter((details) => !kind || details.dataset.kind === kind);
  const shown = new Set(matching.slice(0, most));
  listed.forEach((details) => (details.hidden = !shown.has(details)));
  const rest = document.getElementById("more-themes");
  rest.hidden = shown.size === matching.length;
  rest.textContent = `Show all ${count(matching.length)}`;
  rest.onclick = () => listThemes(kind, Infinity);
}

if (themes.length) {
  onSwitch("#themes .switch button", ({ kind }) => listThemes(kind, FIRST_THEMES));
  listThemes("", FIRST_THEMES);
}
