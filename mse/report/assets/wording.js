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
export const capitalised = (text) => text.replace(/^./u, (x) => x.toUpperCase());
export const subject = ({ title, species }) =>
  uncapitalised(title) + ((species ?? "all") === "all" ? "" : ` for ${species}`);

export function listed(things, most = 8) {
  const names = things.slice(0, most);
  if (things.length > most) names[most - 1] = `${count(things.length - most + 1)} more`;
  return [names.slice(0, -1).join(", "), names.at(-1)].filter(Boolean).join(" and ");
}

function exactly(measure, value, digits = 12) {
  const style = measure.is_percent ? "percent" : "decimal";
  return value.toLocaleString("en", { style, maximumSignificantDigits: digits });
}

export const limitInWords = ({ measure, sign, bound }) =>
  `${relation(sign)} ${exactly(measure, bound)}${measure.suffix}`;

// A number that is not a probability, as Measure.number writes it.
export function rounded(value, digits = 3) {
  const isWhole = Math.abs(value) >= 10 ** (digits - 1) && Math.abs(value) < 10000;
  const options = isWhole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en", { ...options, roundingMode: "halfEven" });
}

// A written number with its unit as a sentence has it, as in Measure.in_prose.
export function inProse({ unit, suffix }, text) {
  const words = text.replace(
    /^(-?[\d,]+),(\d\d)0,000$/,
    (_, whole, part) => `${`${whole}.${part}`.replace(/\.?0*$/, "")} million`,
  );
  return /^[^ ]*\p{Sc}$/u.test(unit) ? words.replace(/^-?/, (x) => x + unit) : words + suffix;
}

export const limitInProse = ({ measure, sign, bound }) =>
  `${relation(sign)} ${inProse(measure, exactly(measure, bound))}`;

// Two values that differ, with the digits that tell them apart.
export function apart(measure, values) {
  for (let digits = 4; ; digits++) {
    const texts = values.map((one) => exactly(measure, one, digits));
    if (texts[0] !== texts[1] || digits === 16) return texts;
  }
}

// An estimate's text, with more digits if its rounding would put it on or over one of the bounds.
export function beside(measure, { value, text }, bounds) {
  const scale = measure.is_percent ? 100 : 1;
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
