// The moving part of the dashboard: tasks and rates on one time axis.

const timelineRows = 15;
const leastPastRows = 4;
const keptPastTasks = 400;
/** The share of the axis that lies before now. */
const pastShare = 0.48;
/** An axis of fewer seconds would rush by, so it shows each state as a still. */
const shortestMovingSpan = 2;
/** How many seconds the picture runs on without news. */
const longestGuess = 2;
/** A task that vanishes with no done notice in this many seconds was cancelled. */
const exitPatience = 3;

/** @typedef {Task & {goneAt: number, confirmed?: boolean, scrolledOff?: boolean}} PastTask */

class Timeline {
  constructor() {
    /** @type {View} */
    this.view = { from: 0, to: 1 };
    /** @type {Stage[]} */
    this.stages = [];
    /** Those with lanes. @type {Machine[]} */
    this.machines = [];
    this.pauses = new Pauses();
    /** @type {number[][]} */
    this.closed = [];
    /** @type {SetupTimes[]} */
    this.setups = [];
    /** @type {Task[]} */
    this.pending = [];
    /** The tasks that this page has seen leave. @type {PastTask[]} */
    this.past = [];
    /** @type {Task[]} */
    this.rows = [];
    this.at = this.now = 0;
    this.offset = NaN; // the daemon's clock less the page's
    this.fittedSpan = this.span = 10;
    this.neededSpan = 0; // the greatest of late
    this.zoom = 1;
    this.slide = 0; // rows that are yet to scroll up
    this.lastFrame = 0;
    this.paused = false;
    this.calm = matchMedia('(prefers-reduced-motion: reduce)');

    this.tasks = new Chart('Each task across the stages, with its deadline. A table below has the same.', this.view, (chart) => this.paintTasks(chart));
    this.tasks.setHeight(timelineRows * taskRowHeight);
    this.rates = new Chart('The rate of each stage or machine over time, against its limits.', this.view, (chart) => this.paintRates(chart));
    this.pause = button('Pause', 'Hold the timeline still', () => this.hold(!this.paused));
    this.controls = el('.buttons.push', button('−', 'Show more time', () => this.rescale(2 * this.zoom)),
      button('Fit', 'Fit the axis to the tasks', () => this.rescale(1)), button('+', 'Show less time', () => this.rescale(this.zoom / 2)), this.pause);
  }

  /** Forgets one line, for another. */
  clear() {
    [this.stages, this.pending, this.past, this.rows] = [[], [], [], []];
    [this.machines, this.closed, this.pauses] = [[], [], new Pauses()];
    [this.at, this.neededSpan, this.fittedSpan, this.zoom] = [0, 0, 10, 1];
    this.hold(false);
  }

  /** @param {boolean} paused */
  hold(paused) {
    this.pause.ariaPressed = `${this.paused = paused}`;
  }

  /** @param {number} zoom */
  rescale(zoom) {
    this.zoom = Math.min(256, Math.max(1 / 256, zoom));
    this.span = this.fittedSpan * this.zoom;
    this.draw();
  }

  /** @param {LineDetail} line @param {Status} status */
  update(line, status) {
    if (this.paused || line.at === this.at) return;
    const fresh = !(Math.abs(line.at - this.at) < longestGuess) || status.stages.length !== this.stages.length;
    if (status.stages.length !== this.stages.length) this.past = [];
    this.remember(line, fresh ? [] : this.pending);
    [this.machines, this.closed, this.setups] = [lanedMachines(status), line.closed ?? [], line.setups ?? []];
    this.pauses.note(this.machines, line.at, fresh ? line.at : this.at);
    [this.pending, this.stages, this.at] = [line.tasks ?? [], status.stages, line.at];
    // The greatest offset comes from the quickest answer.
    const offset = line.at - performance.now() / 1000;
    this.offset = Math.abs(offset - this.offset) < longestGuess ? Math.max(offset, this.offset - 0.002) : offset;
    this.chooseRows();
    this.fit();
    if (fresh || !this.moves()) [this.span, this.slide, this.now] = [this.fittedSpan * this.zoom, 0, this.at];
    this.draw();
  }

  /**
   * Keeps the tasks that have left, as they were last planned, with the time and
   * the outcome of their done notice.
   * @param {LineDetail} line @param {Task[]} before
   */
  remember(line, before) {
    const still = new Set(line.tasks?.map((task) => task.id));
    const exits = new Map(line.exits?.map((notice) => [notice.task, notice]));
    /** @param {PastTask} task @param {number} at */
    const endBy = (task, at) => {
      for (const times of [task.start, task.finish]) times.forEach((time, j) => { times[j] = Math.min(time ?? at, at); });
    };
    for (const task of before.filter(({ id }) => !still.has(id))) {
      const gone = { ...task, goneAt: line.at, price: 0, outcome: 'no longer pending' };
      endBy(gone, line.at);
      this.past.push(gone);
    }
    for (const [i, task] of this.past.entries()) {
      const exit = !task.confirmed && exits.get(task.id);
      if (!exit) continue;
      const { late } = exit;
      // A report may be held up, so the notice only bounds the finish of a task that was on time.
      const left = late ? timeOf(exit) : Math.min(timeOf(exit), task.deadline, departure(task));
      Object.assign(task, { confirmed: true, outcome: exit.message, onTime: !late, risk: late ? task.risk ?? 'it missed its deadline' : undefined });
      endBy(task, left);
      const last = task.machines ? Math.max(0, task.machines.findLastIndex((name) => name !== null)) : task.finish.length - 1;
      const ahead = this.past.slice(0, i).findLast((other) => other.machines?.[last] === task.machines?.[last]);
      task.start[last] = Math.min(left, Math.max(task.start[last] ?? 0, ahead?.finish[last] ?? 0));
      task.start.fill(left, last + 1);
      task.finish.fill(left, last);
    }
    this.past = this.past.filter((task) => task.confirmed || (line.at - task.goneAt < exitPatience && !still.has(task.id))).slice(-keptPastTasks);
  }

  /** Rows only ever leave at the top, so that the eye can follow one. */
  chooseRows() {
    const room = Math.max(leastPastRows, timelineRows - 1 - this.pending.length);
    this.past.forEach((task, i) => {
      task.scrolledOff ||= i < this.past.length - room || departure(task) < this.at - pastShare * this.span;
    });
    const rows = [...this.past.filter((task) => !task.scrolledOff), ...this.pending].slice(0, timelineRows);
    this.slide += Math.max(0, this.rows.findIndex((task) => task.id === rows[0]?.id));
    this.rows = rows;
  }

  /** Sizes the axis to the rows. It changes seldom, and a far deadline does not squeeze the work. */
  fit() {
    const waiting = this.rows.filter((task) => !task.outcome);
    if (!waiting.length) return;
    const work = greatest(waiting.flatMap((task) => task.finish), this.at) - this.at;
    const due = greatest(waiting.map((task) => task.deadline), this.at) - this.at;
    const window = Math.min(...waiting.map((task) => task.deadline - task.arrival));
    const needed = Math.max(1e-4, work, work > 0 ? Math.min(Math.max(due, window), 4 * work) : Math.max(due, window)) / (1 - pastShare);
    this.neededSpan = Math.max(needed, this.neededSpan * (needed < this.neededSpan / 8 ? 0.7 : 0.99));
    if (this.neededSpan > this.fittedSpan || this.neededSpan < this.fittedSpan / 1.5) this.fittedSpan = 1.1 * this.neededSpan;
  }

  moves() {
    return !this.paused && !this.calm.matches && this.fittedSpan * this.zoom >= shortestMovingSpan;
  }

  /** @param {number} milliseconds on the page's clock */
  animate(milliseconds) {
    const elapsed = (milliseconds - this.lastFrame) / 1000;
    const now = milliseconds / 1000 + this.offset;
    if (elapsed < 1 / 35 || !this.moves() || !(now < this.at + longestGuess)) return;
    const settled = this.slide < 0.01 && Math.abs(this.span / this.fittedSpan / this.zoom - 1) < 0.001;
    if (settled && Math.abs(this.tasks.x(now) - this.tasks.x(this.now)) < 0.3) return; // a slow line needs few frames
    this.lastFrame = milliseconds;
    const kept = Math.exp(-Math.min(elapsed, 0.1) / 0.18);
    this.slide *= kept;
    this.span = this.span ** kept * (this.fittedSpan * this.zoom) ** (1 - kept);
    this.now = Math.max(now, this.at);
    if (this.pending.length || this.past.some((task) => departure(task) > this.view.from)) this.draw();
  }

  draw() {
    Object.assign(this.view, { from: this.now - pastShare * this.span, to: this.now + (1 - pastShare) * this.span });
    this.tasks.draw();
    this.rates.draw();
  }

  /** @param {Chart} chart */
  paintNow(chart) {
    const x = Math.round(chart.x(this.now));
    chart.box(x - 0.5, x + 1, 0, chart.height, 'ink');
  }

  /** @param {Chart} chart */
  paintTasks(chart) {
    chart.timeAxis(this.now, true);
    drawClosures(chart, this.closed);
    chart.clipped(() => this.rows.forEach((task, i) => {
      drawTask(chart, task, this.stages, (i + 0.5 + this.slide) * taskRowHeight * chart.rem, this.now);
    }), 0);
    this.paintNow(chart);
    if (!this.rows.length && this.stages.length) {
      chart.text('No task is pending.', chart.x(this.now) + chart.rem, chart.height / 2);
    }
  }

  /** @param {Chart} chart */
  paintRates(chart) {
    chart.timeAxis(this.now, true);
    const tasks = [...this.past, ...this.pending].filter((task) => departure(task) > this.view.from);
    if (this.machines.length) this.paintMachines(chart, tasks);
    else this.paintStages(chart, tasks);
    // Nothing runs outside the shifts, so a block that crosses them is broken there.
    chart.clipped(() => this.closed.forEach(([from, to]) => chart.box(chart.x(from), chart.x(to), 0, chart.height, 'card', 0.7)));
    drawClosures(chart, this.closed);
    this.paintNow(chart);
  }

  /** @param {Chart} chart @param {Task[]} tasks */
  paintMachines(chart, tasks) {
    this.machines.forEach((machine, k, all) => {
      const j = this.stages.findIndex(({ name }) => name === machine.stage);
      const own = tasks.filter((task) => task.machines?.[j] === (machine.machine ?? ''));
      const high = greatest(tasks.map((task) => task.rate[j]), this.stages[j].top_rate) || 1;
      const lane = machineLane(chart, k, all.length, high, all[k + 1]?.stage !== machine.stage);
      if (all[k - 1]?.stage !== machine.stage) chart.text(`max ${shortFigure(high)}`, chart.left - 0.4 * chart.rem, lane.top + 0.5 * chart.rem, { align: 'right' });
      drawBlocks(chart, lane, own, this.stages, j, this.now, (task) => task.id, true);
      drawPauses(chart, lane, this.pauses.of(machine, own, j, this.setups[j] ?? { setup: 0, changeover: 0 }, this.closed, this.now), this.now);
    });
  }

  /** @param {Chart} chart @param {Task[]} tasks */
  paintStages(chart, tasks) {
    this.stages.forEach((stage, j) => {
      const lane = rateLane(chart, j, this.stages.length, stage, greatest(tasks.map((task) => task.rate[j])));
      drawBlocks(chart, lane, tasks, this.stages, j, this.now, (task) => task.id);
      if (stage.down) chart.hatch(chart.x(this.now), chart.right, lane.top, lane.bottom);
    });
  }
}
