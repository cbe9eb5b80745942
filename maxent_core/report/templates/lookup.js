const MOST_MATCHES = 12;

function offerLookup(data) {
  const [section, search, matches, card] = ["lookup", "lookup-search", "matches", "item"].map((id) => document.getElementById(id));
  const places = new Map(data.numbers.map((number, at) => [number, at])); // the commonest item comes first
  const plain = data.names.map(folded);
  const pairs = pairsOf(data.pairs);
  const named = (number) => chip(number, data.names[places.get(number)]);

  function company(number, direction, title) {
    const total = data[direction][places.get(number)];
    const own = pairs.filter((pair) => (pair.a === number || pair.b === number) && directionOf(pair) === direction);
    const listed = own.slice(0, data.each);
    const heading = subheading(title, listed.length < total ? `${listed.length} of ${count(total)} discoveries` : "");
    const none = element("p", { class: "caption" }, total ? "None of them fits the page." : "No discovery.");
    return element("div", { id: `item-${direction}` }, heading, listed.length ? pairLines(listed, ({ a, b }) => named(a + b - number)) : none);
  }

  function themesOf(number) {
    const own = all("#theme-list .theme").filter((_, at) => themes[at].members.includes(number));
    const copy = (listed) => element("details", { class: "theme", "data-theme": listed.dataset.theme }, listed.firstElementChild.cloneNode(true));
    return own.map(copy).map(fillOnOpening);
  }

  function show(number) {
    const at = places.get(number);
    const own = themesOf(number);
    const halves = [company(number, "more", "Best companions"), company(number, "less", "What it avoids")];
    card.replaceChildren(
      element("h3", {}, element("bdi", {}, data.names[at]), " ", element("small", {}, `in ${numberOf(data.supports[at], "basket")}`)),
      own.length
        ? element("div", { class: "lines" }, subheading(own.length > 1 ? "Its themes" : "Its theme", ""), columnNames(), own)
        : element("p", { class: "caption" }, "It is in no theme on this page."),
      data.stored[at]
        ? element("div", { class: "halves" }, halves)
        : element("p", { class: "caption" }, "These results hold no pair with it."),
    );
    card.hidden = false;
  }

  function find() {
    const words = wordsOf(search);
    const typed = folded(search.value.trim());
    // The very name comes first, then the name but for case and accents, then names with a word that starts so.
    const grade = (at) => [data.names[at] === search.value.trim(), plain[at] === typed, ` ${plain[at]}`.includes(` ${typed}`), true].indexOf(true);
    const found = typed ? [...plain.keys()].filter((at) => words.every((word) => plain[at].includes(word))) : [];
    const grades = new Map(found.map((at) => [at, grade(at)]));
    const first = found.sort((one, other) => grades.get(one) - grades.get(other)).slice(0, MOST_MATCHES);
    const others = first.slice(1).flatMap((at) => named(data.numbers[at]));
    const rest = found.length > first.length ? `and ${count(found.length - first.length)} more` : "";
    const none = typed && !found.length ? "No item on this page has such a name." : "";
    matches.replaceChildren(others.length ? "Also: " : none, ...others, rest);
    card.hidden = true;
    if (found.length) show(data.numbers[first[0]]);
  }

  // An item's address is in the link, so that the browser's back button returns to where the reader was.
  function follow() {
    const number = Number(location.hash.match(/^#item-(\d+)$/)?.[1]);
    if (Number.isNaN(number)) return;
    card.hidden = true;
    if (places.has(number)) show(number);
    else matches.replaceChildren("That item is not among those that can be looked up on this page.");
    section.scrollIntoView();
  }

  search.addEventListener("input", find);
  addEventListener("hashchange", follow);
  document.addEventListener("click", (event) => {
    const number = event.target.closest("bdi[data-item]")?.dataset.item;
    const address = number ? `#item-${number}` : event.target.closest("a[href^='#item-']")?.hash;
    if (!address) return;
    if (!matches.contains(event.target)) {
      search.value = "";
      matches.replaceChildren();
    }
    if (address === location.hash) follow();
    else location.hash = address;
  });
  document.body.classList.add("has-lookup");
  follow();
}

const lookup = dataOf("lookup-data");
if (lookup) offerLookup(lookup);
