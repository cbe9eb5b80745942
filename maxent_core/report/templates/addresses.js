// #item-N and #theme-N. Each entry of the browser's history keeps what the lookup showed, so that Back returns to it.
const NOTHING = { typed: "", item: null };
let looked = NOTHING;
let isTyping = false; // the keystrokes of one search share an entry

function look(at) {
  document.getElementById("unknown")?.remove();
  if (at.typed !== looked.typed || at.item !== looked.item) lookup?.show(at);
  looked = at;
}

function sayUnknown(section, words) {
  const remark = element("p", { class: "remark", id: "unknown", role: "alert" }, words);
  (document.getElementById(section) ?? document.querySelector("main")).prepend(remark);
  return remark;
}

// Show what the address names, and return the element to scroll to, if that is not left to the browser.
function follow(typed = "") {
  const [, kind, name] = location.hash.match(/^#(item|theme)-(\d+)$/) ?? [];
  isTyping = false;
  look(history.state ?? (kind === "item" ? { typed, item: Number(name) } : looked));
  history.replaceState(looked, "");
  if (kind === "theme") return openTheme(name) ?? sayUnknown("themes", `This page has no theme ${name}.`);
  if (kind !== "item") return null;
  if (lookup?.has(looked.item)) return document.getElementById("lookup");
  return sayUnknown("lookup", "That item is not among those that can be looked up on this page.");
}

function onTyping() {
  const typed = lookup.search.value;
  look({ typed, item: lookup.likeliest(typed) });
  const address = looked.item === null ? "#lookup" : `#item-${looked.item}`;
  history[isTyping ? "replaceState" : "pushState"](looked, "", address);
  isTyping = true;
}

function onClick(event) {
  const number = lookup && event.target.closest("bdi[data-item]")?.dataset.item;
  const address = number ? `#item-${number}` : event.target.closest("a[href^='#item-'], a[href^='#theme-']")?.hash;
  const isForAnotherTab = !number && (event.ctrlKey || event.metaKey || event.shiftKey);
  if (!address || isForAnotherTab) return;
  event.preventDefault();
  if (address !== location.hash) history.pushState(null, "", address);
  follow(event.target.closest("#matches") ? looked.typed : "").scrollIntoView();
}

lookup?.search.addEventListener("input", onTyping);
lookup?.search.addEventListener("change", () => (isTyping = false));
document.addEventListener("click", onClick);
addEventListener("popstate", ({ state }) => {
  const target = follow();
  if (!state) target?.scrollIntoView(); // in an entry that it returns to, the browser restores the reader's place
});
follow()?.scrollIntoView();
