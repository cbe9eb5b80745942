// How well a name fits what was typed, in the lookup and in the tables' filters.
const FIT = { none: 0, inside: 1, startsWords: 2, wholeWords: 3, wholeName: 4 };

// The endings of an English noun, singular and plural.
const ENDINGS = [
  ["", "s"],
  ["y", "ies"],
  ["f", "ves"],
  ["fe", "ves"],
  ...["s", "x", "z", "ch", "sh", "o"].map((ending) => [ending, `${ending}es`]),
];

// `plain` has no case, accents or apostrophes. `words` has no punctuation either, and a space on both sides of each word.
function searchable(text) {
  const bare = text.replace(/['‘’‛ʼ`´′＇]/g, "");
  const plain = bare.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  return { plain, words: ` ${plain} `.replace(/[^\p{L}\p{N}]+/gu, " ") };
}

// The words as they are, and with the last one in the singular or the plural.
function formsOf(words) {
  const swaps = ENDINGS.flatMap(([one, many]) => [[one, many], [many, one]]);
  const fitting = swaps.filter(([from]) => words.endsWith(`${from} `));
  const others = fitting.map(([from, to]) => `${words.slice(0, -from.length - 1)}${to} `);
  // No word of one or two letters is taken for a noun: "as" is no plural of "a".
  return [words, ...others].filter((form) => form === words || [form, words].every((own) => /\p{L}{3} $/u.test(own)));
}

function fitOfTerm(term) {
  const { plain, words } = searchable(term);
  const forms = words.trim() ? formsOf(words) : [];
  return (name) => {
    if (forms.some((form) => name.words.includes(form))) return FIT.wholeWords;
    if (!forms.length) return name.plain.includes(plain) ? FIT.wholeWords : FIT.none;
    if (name.words.includes(words.trimEnd())) return FIT.startsWords;
    return name.words.includes(words.trim()) ? FIT.inside : FIT.none;
  };
}

// Return what grades a searchable name by the typed term that fits it worst. With nothing typed, every name fits.
function searchFor(typed) {
  const terms = typed.split(/[\s,"“”]+/).filter(Boolean).map(fitOfTerm);
  const { words } = searchable(typed);
  return (name) => {
    const fit = Math.min(FIT.wholeWords, ...terms.map((fitOf) => fitOf(name)));
    return fit && name.words === words ? FIT.wholeName : fit;
  };
}
