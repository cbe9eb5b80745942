"use strict";
{% include "elements.js" %}

{% include "search.js" %}

{% include "tables.js" %}

{% include "pairs.js" %}

{% include "heat_map.js" %}

{% include "themes.js" %}

{% include "item_card.js" %}

{% include "lookup.js" %}

{% include "addresses.js" %}
