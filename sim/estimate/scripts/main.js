// The report of an estimate. Its wording comes from Go, which the terminal shares.

/** @typedef {{column: number, shares: number[]}} Bars */
/** @typedef {{label: string, low: number, main: number, high: number}} Savings */
/** @typedef {{text?: string, command?: string, items?: string[], table?: string[][], bars?: Bars, chart?: Savings[]}} Part */
/** @typedef {{title: string, parts: Part[]}} Section */
/** @typedef {{source: string, headline: string, detail: string, cautions: Part[], sections: Section[]}} Summary */

/** @param {HTMLElement} element @param {Partial<CSSStyleDeclaration>} style */
function styled(element, style) {
  Object.assign(element.style, style);
  return element;
}

/** @param {string} text @param {number} share */
function barCell(text, share) {
  const bar = styled(track(share), { flex: 'none', width: 'min(9rem, 14vw)' });
  return styled(el('', bar, styled(el('strong', text), { minWidth: '3.4em' })),
    { display: 'flex', alignItems: 'center', justifyContent: 'end', gap: '0.5rem' });
}

/** @param {string[][]} rows headings first @param {Bars | undefined} drawn */
function tableOf([headings, ...rows], drawn) {
  return table(headings, rows.map((cells, i) => cells.map((cell, j) => {
    if (j === drawn?.column) return barCell(cell, drawn.shares[i]);
    return styled(el('span', cell), j ? { whiteSpace: 'nowrap' } : { overflowWrap: 'anywhere', display: 'block', minWidth: '5rem' });
  })));
}

/** Each range of savings as a band over one scale, with a mark at the main case. @param {Savings[]} ranges */
function rangeChart(ranges) {
  const most = greatest(ranges.map(({ high }) => high), 0.05);
  const step = roundUp(most / 5);
  const steps = Math.ceil(most / step);
  /** @param {string} selector @param {number} from @param {number} to @param {...Child} children */
  const placed = (selector, from, to, ...children) => styled(el(selector, ...children),
    { left: `${100 * Math.max(0, from) / step / steps}%`, width: `${100 * (to - from) / step / steps}%` });
  const ticks = Array.from({ length: steps + 1 }, (_, i) => i * step);
  const chart = el('.ranges',
    ...ranges.flatMap(({ label, low, main, high }) => [el('span', label),
      el('', ...ticks.map((at) => placed('i.tick', at, at)), placed('i.band', low, high), placed('i.mark', main, main))]),
    el('span'), el('.soft.small', ...ticks.map((at) => placed('span', at, at, finePercent(at)))));
  return Object.assign(chart, { role: 'img', ariaLabel: 'The savings in the table below, as ranges' });
}

/** A few words before a colon say what an item is about. @param {string} item */
function itemOf(item) {
  const label = /^[A-Z][a-z]+:/.exec(item)?.[0] ?? '';
  return el('li', label && el('strong', label), item.slice(label.length));
}

/** @param {Part} part */
function partOf({ text, command, items, table: rows, bars: drawn, chart }) {
  return el('',
    text && el('p', text),
    command && styled(el('pre.soft.small', command), { margin: '0.2rem 0 0 1.1rem', whiteSpace: 'pre-wrap' }),
    items && el('ul', ...items.map(itemOf)),
    chart && rangeChart(chart),
    rows && tableOf(rows, drawn));
}

/** @param {Summary} summary */
function main({ source, headline, detail, cautions, sections }) {
  styled(document.body, { maxWidth: '58rem' });
  document.body.append(...present([
    el('header', el('h1', 'takt ', el('span.soft', '/ '), 'estimate'), el('span.soft', source)),
    verdictTile({ tone: cautions.length ? 'warn' : 'good', title: headline, detail }),
    cautions.length > 0 && card('Do not rely on this figure yet', null, el('ul', ...cautions.map((caution) => el('li', partOf(caution))))),
    ...sections.map(({ title, parts }) => card(title, null, el('.stack', ...parts.map(partOf)))),
  ]));
}
