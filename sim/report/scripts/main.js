// What all reports have: a heading, and charts that zoom together.

/** @typedef {{id: string, lateness: number, price: number}} ListedTask */
/** @typedef {{source: string, stages: Limits[], plan?: PlanData, schedule?: ScheduleData, network?: NetworkData, comparison?: ComparisonData}} Content */

/** Charts on one time axis, and the means to move along it. */
class Zoom {
  /** @param {number} seconds the whole span */
  constructor(seconds) {
    this.whole = 1.01 * seconds || 1;
    /** @type {View} */
    this.view = { from: 0, to: this.whole };
    /** @type {Chart[]} */
    this.charts = [];
    /** The times between which the mouse is dragging. @type {number[]} */
    this.drag = [];
    this.note = el('span.soft.small');
    this.toolbar = el('.heading.toolbar', el('h2', 'Over time'), this.note, el('.buttons.push',
      button('◀', 'Earlier', () => this.move(-0.5, 1)), button('▶', 'Later', () => this.move(0.5, 1)),
      button('−', 'Show more time', () => this.move(0, 3)), button('+', 'Show less time', () => this.move(0, 1 / 3)),
      button('All', 'Show all of it', () => this.show(0, this.whole))));
    this.show(0, this.whole);
  }

  /** @param {string} description @param {(chart: Chart) => void} paint */
  chart(description, paint) {
    const chart = new Chart(description, this.view, () => {
      chart.timeAxis();
      paint(chart);
      if (this.drag.length) chart.box(chart.x(this.drag[0]), chart.x(this.drag[1]), 0, chart.height, 'accent', 0.2);
    });
    const { canvas } = chart;
    canvas.addEventListener('pointerdown', (event) => {
      this.drag = [chart.timeAt(event.offsetX), chart.timeAt(event.offsetX)];
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener('pointermove', (event) => this.drag.length && (this.drag[1] = chart.timeAt(event.offsetX)));
    canvas.addEventListener('pointercancel', () => { this.drag = []; });
    canvas.addEventListener('pointerup', () => {
      const [from, to] = this.drag.sort((a, b) => a - b);
      this.drag = [];
      if (chart.x(to) - chart.x(from) > 8) this.show(from, to);
      else chart.draw();
    });
    this.charts.push(chart);
    return chart;
  }

  /** @param {number} shift in widths of the view @param {number} scale */
  move(shift, scale) {
    const width = this.view.to - this.view.from;
    const middle = this.view.from + (0.5 + shift) * width;
    this.show(middle - scale * width / 2, middle + scale * width / 2);
  }

  /** @param {number} from @param {number} to */
  show(from, to) {
    const width = Math.min(this.whole, Math.max(to - from, 1e-9 * this.whole));
    from = Math.min(Math.max(from, 0), this.whole - width);
    Object.assign(this.view, { from, to: from + width });
    fill(this.note, `${width < this.whole ? `${span(width)} of ${span(this.whole)}, ` : ''}from the start; drag across a chart to zoom`);
    this.redraw();
  }

  redraw() {
    for (const chart of this.charts) chart.draw();
  }
}

/** @param {ListedTask[]} tasks */
function latenessBars(tasks) {
  return bars(tasks.map(({ id, lateness }) => ({ name: id, value: lateness, text: `${span(lateness)} late`, colour: 'bad' })));
}

/** @param {Content} content */
function main({ source, stages, plan, schedule, network, comparison }) {
  document.body.classList.add('report');
  const heading = el('header', el('h1', 'takt ', el('span.soft', '/ '), comparison ? 'policies compared' : 'plan'), el('span.soft', source));
  const body = (plan && planReport(plan, stages)) ?? (schedule && scheduleReport(schedule, stages))
    ?? (network && networkReport(network, stages)) ?? (comparison && comparisonReport(comparison, stages));
  document.body.append(heading, ...present(body ?? []));
}
