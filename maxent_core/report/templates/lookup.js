const FIRST_MATCHES = 12;
// A name that fits a grade better comes first, unless the other is in this many times the baskets.
const GRADE_WEIGHT = 10;

function offerLookup(data) {
  const [search, matches, card] = ["lookup-search", "matches", "item"].map((id) => document.getElementById(id));
  const places = new Map(data.numbers.map((number, at) => [number, at])); // the commonest item comes first
  const names = data.names.map(searchable);
  const pairs = pairsOf(data.pairs);
  const named = (number) => chip(number, data.names[places.get(number)]);

  function itemOf(number) {
    const at = places.get(number);
    return {
      number,
      name: data.names[at],
      support: data.supports[at],
      customers: data.customers?.[at],
      more: data.more[at],
      less: data.less[at],
      stored: data.stored[at],
      each: data.each,
      pairs: pairs.filter((pair) => pair.a === number || pair.b === number),
    };
  }

  // The items whose names fit what was typed, the likeliest first.
  function find(typed) {
    if (!typed.trim()) return [];
    const fitOf = searchFor(typed);
    const found = names.flatMap((name, at) => {
      const fit = fitOf(name);
      const isLetterForLetter = data.names[at].replaceAll("␣", " ") === typed;
      const weight = data.supports[at] * GRADE_WEIGHT ** (fit + isLetterForLetter);
      return fit ? [{ number: data.numbers[at], fit, weight }] : [];
    });
    return found.sort((one, other) => other.weight - one.weight);
  }

  // Offer what else fits, and first any item of that very name, however rare.
  function offer(typed, shown) {
    const found = find(typed);
    const others = found.filter(({ number }) => number !== shown);
    const line = (words, own) => {
      const numbers = own.map(({ number }) => number);
      return own.length ? element("div", {}, words, firstChips(numbers, named, FIRST_MATCHES)) : "";
    };
    matches.replaceChildren(
      typed.trim() && !found.length ? "No item on this page has such a name." : "",
      line("By that very name: ", others.filter(({ fit }) => fit === FIT.wholeName)),
      line("Also: ", others.filter(({ fit }) => fit < FIT.wholeName)),
    );
  }

  // Show what was typed, and an item if the page has it.
  function show({ typed, item }) {
    if (search.value !== typed) search.value = typed;
    offer(typed, item);
    card.hidden = !places.has(item);
    card.replaceChildren(...(card.hidden ? [] : itemCard(itemOf(item), named)));
  }

  document.body.classList.add("has-lookup");
  return { search, show, has: (number) => places.has(number), likeliest: (typed) => find(typed)[0]?.number ?? null };
}

const lookupData = dataOf("lookup-data");
const lookup = lookupData && offerLookup(lookupData);
