const HEAT_MAP_HINT = "Point at a square, or tap it, to read it. Colour adds a basket to both counts, so rare pairs are paler.";

function heatMap({ items, reach, cells }, names) {
  const reading = element("p", { class: "caption reading", role: "status" }, HEAT_MAP_HINT);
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
      texts.set(square, `${numberOf(observed, "basket")}, ${expectedText(expected)} expected, ${verdict}`);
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
