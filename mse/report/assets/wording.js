// Numbers and lists in words. An estimate comes with the text that Python gave it.

const PERIOD_WORDS = new Map([
  ["all", ""],
  ["short", " in the short term"],
  ["long", " in the long term"],
]);

export const when = (period) => PERIOD_WORDS.get(period) ?? ` in ${period}`;
export const relation = (sign) => (sign > 0 ? "at least" : "at most");
export const count = (number) => number.toLocaleString("en");
export const isProbability = (measure) => measure.unit === "probability";
export const uncapitalised = (text) => text.replace(/^.(?!\p{Lu})/u, (x) => x.toLowerCase());

export function listed(things, most = 8) {
  const names = things.slice(0, most);
  if (things.length > most) names[most - 1] = `${count(things.length - most + 1)} more`;
  return [names.slice(0, -1).join(", "), names.at(-1)].filter(Boolean).join(" and ");
}

function exactly(measure, value, digits = 12) {
  const style = isProbability(measure) ? "percent" : "decimal";
  return value.toLocaleString("en", { style, maximumSignificantDigits: digits });
}

export const limitInWords = ({ measure, sign, bound }) =>
  `${relation(sign)} ${exactly(measure, bound)}${measure.suffix}`;

// An estimate's text, with more digits if its rounding would put it on or over one of the bounds.
export function beside(measure, { value, text }, bounds) {
  const scale = isProbability(measure) ? 100 : 1;
  const side = (x, bound) => (Math.abs(x - bound) > 1e-12 * Math.abs(bound)) * Math.sign(x - bound);
  const misleads = (words) => {
    const shown = Number(words.replace(/[,%]/g, "")) / scale; // NaN for "under 0.3%"
    return !Number.isNaN(shown) && bounds.some((x) => side(shown, x) !== side(value, x));
  };
  let words = text;
  for (let digits = 4; digits < 17 && misleads(words); digits++) {
    words = exactly(measure, value, digits);
  }
  return words;
}
