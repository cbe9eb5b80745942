// What every part of the page is built from. A name only ever becomes a text node.
const MOST_UNFOLDED = 500;

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const dataOf = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "null");
const count = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const numberOf = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children.flat(Infinity));
  return made;
}

const chip = (number, name) => [element("a", { href: `#item-${number}` }, element("bdi", {}, name)), " "];
const subheading = (text, extent) => element("h4", {}, `${text} `, element("small", {}, extent));
const caption = (text) => element("p", { class: "caption" }, text);

// The chips of the first so many items, and a button that unfolds the others.
function firstChips(numbers, named, first) {
  const chips = numbers.slice(0, first).flatMap(named);
  const others = numbers.slice(first);
  if (!others.length) return chips;
  const words = `and ${count(others.length)} more`;
  const button = element("button", { class: "rest" }, words);
  const rest = element("span", {}, button, element("span", { class: "print-only" }, words));
  button.addEventListener("click", () => rest.replaceWith(...firstChips(others, named, MOST_UNFOLDED)));
  return [...chips, rest];
}

function linkTo(address, words) {
  const link = element("a", { href: address }, words);
  const copy = element("button", { class: "rest" }, "Copy");
  copy.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(link.href);
      copy.textContent = "Copied";
    } catch {
      copy.replaceWith(" Follow it, and copy it from the address bar.");
    }
  });
  return element("p", { class: "link-to" }, link, copy);
}

function onSwitch(selector, act) {
  for (const button of all(selector)) {
    button.addEventListener("click", () => {
      all(selector).forEach((other) => other.setAttribute("aria-pressed", other === button));
      act(button.dataset);
    });
  }
}
