const themes = dataOf("theme-data") ?? [];
const FIRST_THEMES = 10;
const PRINTED_THEMES = 100;
const FIRST_MEMBERS = 30;

function memberList({ members, names, size }) {
  const chips = firstChips(members, (number) => chip(number, names[number]), FIRST_MEMBERS);
  const extent = members.length < size ? `only the ${count(members.length)} most typical are named` : "most typical first";
  return [subheading(numberOf(size, "item"), size > 2 ? extent : ""), element("p", { class: "members" }, chips)];
}

function closestPairs({ kind, names, size, map, closest, discoveries }) {
  const pairs = pairsOf(closest);
  const hasEveryPair = kind !== "alone" && 2 * map.cells.length === size * (size - 1);
  const extent = extentOf(pairs.length, discoveries, hasEveryDiscovery || hasEveryPair);
  const named = ({ a, b }) => [chip(a, names[a]), chip(b, names[b])];
  return [
    subheading(kind === "together" ? "Closest pairs" : "Pairs furthest apart", extent),
    pairs.length ? pairTable(pairs, named, [BASKETS, EXPECTED, EFFECT]) : caption("None of its pairs is a discovery by itself."),
  ];
}

function themeBody(number) {
  const theme = themes[number - 1];
  const { kind, names, size, map } = theme;
  const typical = map.items.length < size ? `of the ${map.items.length} most typical items` : "";
  const halves = [
    element("div", {}, closestPairs(theme)),
    element("div", {}, subheading("Heat map", kind === "alone" ? "with the commonest items" : typical), heatMap(map, names)),
  ];
  const link = linkTo(`#theme-${number}`, `Link to theme ${number}`);
  return element("div", { class: "opened" }, link, memberList(theme), element("div", { class: "halves" }, halves));
}

function fill(details) {
  if (!details.querySelector(".opened")) details.append(themeBody(details.dataset.theme));
}

function fillOnOpening(details) {
  details.addEventListener("toggle", () => fill(details));
  return details;
}

// List the first so many themes of a kind, and any others of it that are open. A print has room for more.
function listThemes(kind, most) {
  const listed = all("#theme-list .theme");
  const matching = listed.filter((details) => !kind || details.dataset.kind === kind);
  const first = (limit) => new Set(matching.filter((details, at) => at < limit || details.open));
  const shown = first(most);
  const printed = first(Math.max(most, PRINTED_THEMES));
  for (const details of listed) {
    details.hidden = !printed.has(details);
    details.classList.toggle("print-only", !shown.has(details));
  }
  const rest = document.getElementById("more-themes");
  rest.hidden = shown.size === matching.length;
  rest.textContent = `Show all ${count(matching.length)}`;
  rest.onclick = () => listThemes(kind, Infinity);
  const note = document.getElementById("printed-themes");
  note.hidden = printed.size === listed.length;
  note.textContent = `This print has ${count(printed.size)} of the page's ${count(listed.length)} themes${kind && `, all of the kind “${kind}”`}.`;
  if (printed.size < matching.length) note.append(` To print the rest, press “${rest.textContent}” first.`);
}

// Open a theme of the list, wherever it is in it. Return it, or null if the page has no such theme.
function openTheme(number) {
  const details = all("#theme-list .theme").find((own) => own.dataset.theme === number);
  if (!details) return null;
  fill(details);
  details.open = true;
  if (details.matches("[hidden], .print-only")) {
    document.querySelector('#themes .switch [data-kind=""]')?.click();
    listThemes("", FIRST_THEMES);
  }
  return details;
}

all(".theme").forEach(fillOnOpening);
if (themes.length) {
  onSwitch("#themes .switch button", ({ kind }) => listThemes(kind, FIRST_THEMES));
  listThemes("", FIRST_THEMES);
}
