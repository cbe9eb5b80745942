// Tables of pairs, in the lookup and in opened themes.
const hasEveryDiscovery = !document.getElementById("pairs-left-out");

const expectedText = (value) => (value < 0.005 ? "<0.01" : count(value, value < 10 ? 2 : 1));
const directionOf = (pair) => (pair.observed > pair.expected ? "more" : "less");
const pairsOf = ([a, b, observed, expected, shared]) =>
  a.map((_, at) => ({ a: a[at], b: b[at], observed: observed[at], expected: expected[at], shared: shared?.[at] }));

function effectText(pair) {
  if (!pair.observed) return "never";
  const factor = Math.max(pair.observed / pair.expected, pair.expected / pair.observed);
  return `${count(factor, factor < 9.95 ? 1 : 0)}× ${directionOf(pair)}`;
}

// A column's `words` follow each number where the screen is too narrow for headings.
const BASKETS = { name: "baskets", heading: "Baskets", words: "together", text: (pair) => count(pair.observed) };
const EXPECTED = { name: "expected", heading: "Expected", words: "expected", text: (pair) => expectedText(pair.expected) };
const EFFECT = { name: "effect", heading: "Effect", words: "", text: effectText };

function pairTable(pairs, named, columns) {
  const headings = columns.map(({ name, heading }) => element("th", { class: name, scope: "col" }, heading));
  const cells = (pair) => columns.map(({ name, words, text }) => element("td", { class: name, "data-words": words }, text(pair)));
  const rows = pairs.map((pair) => element("tr", { class: directionOf(pair) }, element("td", {}, named(pair)), cells(pair)));
  const head = element("thead", {}, element("tr", {}, element("th", {}), headings));
  return element("table", { class: "pairs" }, head, element("tbody", {}, rows));
}

// Say how many are listed of those that were found, and whether the run may have left others out.
function extentOf(listed, total, isComplete) {
  const whole = `${count(total)} found`;
  const part = listed < total ? `${count(listed)} of ${whole}` : "";
  return isComplete ? part : `${part || whole} among the stored pairs`;
}
