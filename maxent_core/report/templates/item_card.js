// What the lookup says of one item: its companions, what it avoids, and its themes.
function shareText(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  const isNearAnEnd = (share > 0 && share < 0.0995) || (share > 0.99 && share < 1);
  return `${count(100 * share, isNearAnEnd ? 1 : 0)}%`;
}

function columnsFor({ support, customers }) {
  const share = {
    name: "share",
    heading: "Share of its baskets",
    words: "of its baskets",
    text: (pair) => shareText(pair.observed / support),
  };
  const never = {
    name: "never",
    heading: "Its customers who never bought this",
    words: "of its customers never bought this",
    text: (pair) => (pair.shared === null ? "-" : count(customers - pair.shared)),
  };
  return [share, BASKETS, EXPECTED, EFFECT, ...(customers ? [never] : [])];
}

// The item's pairs are in the order of the `companions` command.
function company(item, direction, title, named) {
  const total = item[direction];
  const listed = item.pairs.filter((pair) => directionOf(pair) === direction).slice(0, item.each);
  const other = ({ a, b }) => named(a + b - item.number);
  const none = total ? "None of them fits the page." : "None was found.";
  return element(
    "div",
    { id: `item-${direction}` },
    subheading(title, extentOf(listed.length, total, hasEveryDiscovery)),
    listed.length ? pairTable(listed, other, columnsFor(item)) : caption(none),
  );
}

function themesOf(number) {
  const own = all("#theme-list .theme").filter((_, at) => themes[at].members.includes(number));
  if (!own.length) return caption("It is in no theme on this page.");
  const copy = (listed) => element("details", { class: "theme", "data-theme": listed.dataset.theme }, listed.firstElementChild.cloneNode(true));
  const columns = document.querySelector("#theme-list .columns").cloneNode(true);
  return element("div", { class: "lines" }, subheading(own.length > 1 ? "Its themes" : "Its theme", ""), columns, own.map(copy).map(fillOnOpening));
}

function itemCard(item, named) {
  const buyers = item.customers ? `, bought by ${numberOf(item.customers, "customer")}` : "";
  const halves = [company(item, "more", "Best companions", named), company(item, "less", "What it avoids", named)];
  return [
    element("h3", {}, element("bdi", {}, item.name), " ", element("small", {}, `in ${numberOf(item.support, "basket")}${buyers}`)),
    linkTo(`#item-${item.number}`, "Link to this item"),
    item.stored ? element("div", { class: "halves" }, halves) : caption("These results hold no pair with it."),
    themesOf(item.number),
  ];
}
