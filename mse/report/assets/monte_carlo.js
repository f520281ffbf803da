// How many replicates would settle a close call, as in mse/metrics/monte_carlo.py.

import { report } from "./data.js";

const { z, power, most_practical } = report.judging;

function roundedUp(value) {
  const places = 1 - Math.floor(Math.log10(value));
  return +(Math.ceil(value * 10 ** places - 1e-9) / 10 ** places).toPrecision(12);
}

// Whether the replicates are so few that no result at all would show the bound to be met.
export function cannotShow(replicates, { sign, bound }, isProbability) {
  const room = sign > 0 ? 1 - bound : bound;
  return replicates === 1 || (isProbability && room > 0 && room < 3 / replicates - 1e-12);
}

// Gives 0 if these replicates tell the value from its bound, and Infinity if no practical number would.
export function replicatesToSettle({ value, se, replicates }, bound, isProbability) {
  const margin = Math.abs(value - bound);
  const spread = se ?? NaN;
  const isExact = spread <= 1e-7 * Math.abs(value) + 1e-12;
  const [error, needed] =
    isProbability && (se === null || isExact)
      ? [3 / replicates, 3 / margin] // the rule of three, for an event that was never seen
      : [isExact ? 0 : z * spread, replicates * (((z + power) * spread) / margin) ** 2];
  if (margin >= error) return 0;
  return needed <= most_practical ? Math.ceil(roundedUp(needed)) : Infinity;
}
