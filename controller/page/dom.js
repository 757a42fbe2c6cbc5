// The parts of a page. Text only ever becomes a text node, never markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {'good' | 'warn' | 'bad' | 'plain'} Tone */
/** @typedef {{tone: Tone, title: string, detail: string}} Verdict */

/** Each tone has a shape, so that none is told by colour alone. */
const signs = { good: '✓', warn: '▲', bad: '✕', plain: '–' };

/** The data that Go's page.Render was given. @returns {Promise<any>} */
function pageData() {
  const bytes = Uint8Array.from(atob(document.getElementById('data')?.textContent ?? ''), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'))).json();
}

/** @param {string} selector a tag and its classes, as in "p.soft" @param {...Child} children */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag || 'div');
  element.classList.add(...classes);
  element.append(...present(children));
  return element;
}

/** @param {Child[]} children */
function present(children) {
  return /** @type {(Node | string)[]} */ (children.filter(Boolean));
}

/**
 * Replaces only the children that differ, so that focus and selection last.
 * @param {Element} parent @param {...Child} children
 */
function fill(parent, ...children) {
  const next = present(children).map((child) => (typeof child === 'string' ? new Text(child) : child));
  if (next.length !== parent.childNodes.length) return parent.replaceChildren(...next);
  next.forEach((node, i) => node.isEqualNode(parent.childNodes[i]) || parent.childNodes[i].replaceWith(node));
}

/** A name that a user chose: it may be long, or run right to left. @param {string} name */
function named(name) {
  return Object.assign(el('bdi.clip', name), { title: name });
}

/** @param {Tone} tone @param {string} text */
function flagged(tone, text) {
  return el(`span.${tone}`, `${signs[tone]}\u00a0${text}`);
}

/** @param {string} title @param {Child} aside @param {...Child} body */
function card(title, aside, ...body) {
  return el('section.card', el('.heading', el('h2', title), typeof aside === 'string' ? el('span.soft.small', aside) : aside), ...body);
}

/** @param {string} title @param {Child} value @param {Child} note */
function tile(title, value, note) {
  return el('.card.tile', el('.soft.small', title), el('strong', value), el('.soft.small', note));
}

/** @param {Verdict} verdict */
function verdictTile({ tone, title, detail }) {
  return el(`.card.verdict.${tone}`, el('.sign', signs[tone]), el('', el('strong', title), el('.small', detail)));
}

/** @param {string} text @param {string} meaning @param {() => void} act */
function button(text, meaning, act) {
  return Object.assign(el('button', text), { title: meaning, ariaLabel: meaning, onclick: act });
}

/** @param {string[]} headings @param {Child[][]} rows */
function table(headings, rows) {
  return el('.scroll', el('table',
    el('thead', el('tr', ...headings.map((heading) => el('th', heading)))),
    el('tbody', ...rows.map((cells) => el('tr', ...cells.map((cell) => el('td', cell)))))));
}

/** The colour of a stage or a policy, by its place. @param {number} index */
function seriesColour(index) {
  return `series${index % 6}`;
}

/** @param {HTMLElement} element @param {string} colour */
function filled(element, colour) {
  element.style.setProperty('--fill', `var(--${colour})`);
  return element;
}

/** @param {number} share from 0 to 1 */
function track(share, colour = 'accent') {
  const bar = filled(el('i'), colour);
  bar.style.width = `${(100 * Math.min(1, Math.max(0, share || 0))).toFixed(1)}%`;
  return el('.track', bar);
}

/** @param {{name: string, value: number, text: Child, colour?: string}[]} rows */
function bars(rows, whole = greatest(rows.map((row) => row.value))) {
  return el('.bars', ...rows.flatMap((row) => [named(row.name), track(row.value / whole, row.colour), el('span', row.text)]));
}

/** Each stage's share of the cost. @param {{name: string, cost: number}[]} stages */
function costBars(stages) {
  const total = stages.reduce((sum, stage) => sum + stage.cost, 0);
  if (!(total > 0)) return el('p.soft', 'No work has cost anything yet.');
  const rows = stages.map(({ name, cost }, j) => ({ name, value: cost, text: percent(cost / total), colour: seriesColour(j) }));
  return bars(rows.sort((a, b) => b.value - a.value), total);
}

/** The deadlines that cost the most. @param {{id: string, price: number}[]} tasks */
function priceBars(tasks) {
  const least = 1e-3 * greatest(tasks.map((task) => task.price)); // below it is the solver's tolerance
  const costliest = tasks.filter((task) => task.price > least).sort((a, b) => b.price - a.price).slice(0, 6);
  if (!costliest.length) return el('p.soft', 'No deadline is raising the cost.');
  return bars(costliest.map(({ id, price }) => ({ name: id, value: price, text: figure(price) })));
}

/** @param {string} name @param {number} index */
function swatched(name, index) {
  return Object.assign(el('span.clip', filled(el('i.swatch'), seriesColour(index)), el('bdi', name)), { title: name });
}

/** @param {...Child} entries */
function legend(...entries) {
  return el('.legend', ...present(entries).map((entry) => el('span', entry)));
}
