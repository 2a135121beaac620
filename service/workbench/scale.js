// One axis of a plot: where a value lies on it, its ticks, and values as text.

const TICKS = 4;
const DIGITS = 5;
const DIGITS_OF_A_DECADE = 2;
// A logarithmic axis shows no more decades than this, so that a far tail does not flatten the rest.
const MOST_DECADES = 18;

function plain(value) {
  const rounded = Number(value.toPrecision(DIGITS));
  if (Number.isInteger(value) && Math.abs(value) < 1e6) return String(value);
  return value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6) ? rounded.toExponential() : String(rounded);
}

// `axis.units` runs from the smallest unit to the largest.
const unitFor = ({ units }, value) =>
  units.findLast(({ size, least }) => Math.abs(value) >= size * least) ?? units[0] ?? { size: 1, suffix: "" };
const inUnit = (value, { size, suffix }) => plain(value / size) + suffix;

// A power of ten stays in the base unit unless it is round in its own: 1000 s, and not 16.667 min.
function decadeLabel(axis, value) {
  const unit = unitFor(axis, value);
  const number = value / unit.size;
  const isRound = plain(number) === plain(Number(number.toPrecision(DIGITS_OF_A_DECADE)));
  return inUnit(value, isRound ? unit : (axis.units.find(({ size }) => size === 1) ?? unit));
}

function roundStep(rough, least) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return Math.max(least, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

// `marks` are values that must be in sight. `from` and `to` are the ends of the axis in the picture.
export function scale(axis, values, marks, from, to) {
  const log = axis.logarithmic && values.some((value) => value > 0);
  const along = log ? Math.log10 : (value) => value;
  const [known, wanted] = [values, marks].map((list) => list.map(along).filter(Number.isFinite));
  let high = [...known, ...wanted].reduce((a, b) => Math.max(a, b));
  let low = known.reduce((a, b) => Math.min(a, b));
  low = Math.min(log ? Math.max(low, high - MOST_DECADES) : low, ...wanted);
  if (log) [low, high] = [Math.floor(low), Math.ceil(high - 1e-9)];
  if (high - low <= 1e-9 * Math.abs(high)) high = low + (log ? 1 : Math.abs(low) || 1);
  const unit = unitFor(axis, Math.max(Math.abs(low), Math.abs(high)));
  const size = log ? 1 : unit.size;
  const ticks = multiples(size * roundStep((high - low) / size / TICKS, log || axis.whole ? 1 : 0), low, high);
  const text = (value) => inUnit(value, unitFor(axis, value || unit.size));
  return {
    text,
    shows: (value) => value !== null && along(value) >= low,
    place: (value) => from + ((along(value) - low) / (high - low)) * (to - from),
    ticks: ticks.map((tick) =>
      log
        ? { value: 10 ** tick, label: decadeLabel(axis, Number(`1e${tick}`)) }
        : { value: tick, label: inUnit(tick, unit) },
    ),
  };
}
