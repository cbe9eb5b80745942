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

{% include "elements.js" %}

{% include "themes.js" %}

{% include "lookup.js" %}
