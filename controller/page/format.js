// Numbers and times, written for people.

const threeFigures = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const wholeNumber = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

/** Three figures, or all the whole ones. @param {number} x */
function figure(x) {
  const size = Math.abs(x);
  if (size >= 1e10 || (size > 0 && size < 1e-4)) return x.toExponential(2);
  return (size >= 100 ? wholeNumber : threeFigures).format(x + 0).replace('-', '−');
}

const compactNumber = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

/** As figure, where there is room for only four characters. @param {number} x */
function shortFigure(x) {
  return x >= 1e4 && x < 1e15 ? compactNumber.format(x) : figure(x);
}

/** @param {number} share */
function percent(share) {
  return `${(100 * share).toFixed(Math.abs(share) < 0.9995 ? 1 : 0).replace('-', '−')}%`;
}

/** @param {number} n @param {string} noun */
function count(n, noun) {
  return `${figure(n)} ${noun}${n === 1 ? '' : 's'}`;
}

/** The unit in which to write a span, and its length. @param {number} seconds @returns {[string, number]} */
function unitFor(seconds) {
  const size = Math.abs(seconds);
  if (size >= 172800) return ['d', 86400];
  if (size >= 7200) return ['h', 3600];
  if (size >= 120) return ['min', 60];
  if (size >= 0.9995 || size === 0) return ['s', 1];
  return size >= 0.9995e-3 ? ['ms', 1e-3] : ['µs', 1e-6];
}

/** @param {number} seconds */
function span(seconds) {
  const [unit, length] = unitFor(seconds);
  return `${figure(seconds / length)}\u00a0${unit}`;
}

/** How a finish stands to its deadline. @param {number} finish @param {number} deadline */
function slack(finish, deadline) {
  const early = deadline - finish;
  return Math.abs(early) < 2e-6 ? 'at its deadline' : `${span(Math.abs(early))} ${early > 0 ? 'early' : 'late'}`;
}

/** @param {number} unixSeconds */
function clockTime(unixSeconds) {
  return new Date(1000 * unixSeconds).toLocaleTimeString('en-GB');
}

/** The least of 1, 2 and 5 times a power of ten that is at least x. @param {number} x */
function roundUp(x) {
  const power = 10 ** Math.floor(Math.log10(x));
  return power * ([1, 2, 5].find((m) => m * power >= x) ?? 10);
}

/** As roundUp, in steps that suit a clock. @param {number} seconds */
function roundUpTime(seconds) {
  if (seconds <= 10) return roundUp(seconds);
  return [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200].find((step) => step >= seconds)
    ?? 86400 * roundUp(Math.max(1, seconds / 86400));
}

/** Math.max, for lists too long to spread. @param {Iterable<number | null>} values */
function greatest(values, atLeast = 0) {
  for (const value of values) if (value !== null && value > atLeast) atLeast = value;
  return atLeast;
}

/** A share that may be far below 1%. @param {number} share */
function finePercent(share) {
  return `${Number((100 * share).toPrecision(3))}%`;
}
