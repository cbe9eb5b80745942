"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const wordsOf = (search) => folded(search.value).split(/[\s,]+/).filter(Boolean);

function onSwitch(selector, act) {
  for (const button of all(selector)) {
    button.addEventListener("click", () => {
      all(selector).forEach((other) => other.setAttribute("aria-pressed", other === button));
      act(button.dataset);
    });
  }
}

{% include "tables.js" %}

// What themes and the lookup are built from. A name only ever becomes a text node.
const dataOf = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "null");
const count = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const numberOf = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;
const expectedText = (value) => (value < 0.005 ? "<0.01" : count(value, value < 10 ? 2 : 1));
const directionOf = (pair) => (pair.observed > pair.expected ? "more" : "less");
const pairsOf = ([a, b, observed, expected]) =>
  a.map((_, at) => ({ a: a[at], b: b[at], observed: observed[at], expected: expected[at] }));

function effectText(pair) {
  if (!pair.observed) return "never";
  const factor = Math.max(pair.observed / pair.expected, pair.expected / pair.observed);
  return `${count(factor, factor < 9.95 ? 1 : 0)}× ${directionOf(pair)}`;
}

function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children.flat(Infinity));
  return made;
}

const chip = (number, name) => [element("a", { href: `#item-${number}` }, element("bdi", {}, name)), " "];
const subheading = (text, extent) => element("h4", {}, `${text} `, element("small", {}, extent));

const columnNames = () =>
  element("div", { class: "line columns", "aria-hidden": true }, ["", "Observed", "Expected", "Effect"].map((name) => element("span", {}, name)));

function pairLines(pairs, named) {
  const line = (pair) =>
    element(
      "div",
      { class: "line" },
      element("span", { class: "what" }, named(pair)),
      element("span", { class: "observed" }, count(pair.observed)),
      " ",
      element("span", { class: "expected" }, expectedText(pair.expected)),
      " ",
      element("b", { class: directionOf(pair) }, effectText(pair)),
    );
  return element("div", { class: "pairs" }, columnNames(), pairs.map(line));
}
{% include "themes.js" %}

{% include "lookup.js" %}
