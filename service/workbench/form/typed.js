// From what is typed to values, and back. A number with a unit stays text, for the service to read.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const STARTS_AS_NUMBER = /^[+-]?\.?\d/;
// A comma separates numbers only with a space after it, because 0,5 could be a decimal comma.
// A space does so only before a number, because "20 s" and "300 / 30 min" are one each.
const BETWEEN_NUMBERS = /,\s+|(?<!\s|\/|per)\s+(?=[+-]?\.?\d)/;
// Such as 1,500 or [1,500], but neither 0,500 nor a part of 64,576,1500.
const THOUSANDS = /(?<![\d.,])([1-9]\d?),(\d{3})(?![\d.]|,\d)/;
const MOST_ROWS_SHOWN = 7;
const TINY = 1e-4;

const isQuantity = (value) => typeof value === "number" || typeof value === "string";
const isNumbers = (value) => Array.isArray(value) && value.every(isQuantity);

// JavaScript would write 1e-6 as 0.000001.
const written = (value) =>
  typeof value === "number" && value && Math.abs(value) < TINY ? value.toExponential() : String(value);

function number(text) {
  const plain = NUMBER.test(text);
  if (plain && Number.isFinite(Number(text))) return Number(text);
  if (!plain && STARTS_AS_NUMBER.test(text) && !text.includes(",")) return text;
  throw new Error(
    `“${text}” is not a number.${text.includes(",") ? " Use a decimal point, and a space between numbers." : ""}`,
  );
}

function numbers(text) {
  const [both, left, right] = text.match(THOUSANDS) ?? [];
  if (both) throw new Error(`“${both}” could be one number or two. Write ${left}${right} or ${left}, ${right}.`);
  return text.split(BETWEEN_NUMBERS).filter(Boolean).map(number);
}

function json(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`This is not JSON: ${error.message}`);
  }
}

// Lists of numbers stay on one line.
export const pretty = (value) =>
  JSON.stringify(value, null, 2).replace(/\[\n[-+\d\s.,e]*\]/g, (list) =>
    list.replace(/\s+/g, "").replaceAll(",", ", "),
  );

export const rowsFor = (text) => Math.min(text.split("\n").length + 1, MOST_ROWS_SHOWN);

// For each kind of shape that is typed: which values it can show, how it writes them, and how it reads them.
export const TYPED = {
  number: { fits: isQuantity, write: written, read: number },
  numbers: {
    fits: isNumbers,
    write: (value) => value.map(written).join(", "),
    read: numbers,
    advice: "Put spaces between numbers.",
  },
  matrix: {
    fits: (value) => Array.isArray(value) && value.every(isNumbers),
    write: (value) => value.map((row) => row.map(written).join("  ")).join("\n"),
    read: (text) => text.split(/\s*\n\s*/).map(numbers),
    advice: "A row on each line.",
    tall: true,
  },
  text: {
    fits: isQuantity,
    write: String,
    read: (text, shape) => (shape.numbers && /^\d+$/.test(text) ? Number(text) : text),
  },
  json: { fits: () => true, write: pretty, read: json, advice: "As JSON.", tall: true },
};
