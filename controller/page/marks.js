// What the charts show: tasks across stages, rates, and series over time.

/**
 * A task's way through the line. The lists have an entry for each stage, and a
 * time is null behind a stop with no known end.
 * @typedef {object} Task
 * @property {string} id
 * @property {number} arrival
 * @property {number} deadline
 * @property {(number | null)[]} start
 * @property {(number | null)[]} finish the virtual deadlines
 * @property {number[]} rate
 * @property {(string | null)[]} [machines] by name, or null where it passes the stage by
 * @property {string} [family]
 * @property {number} price
 * @property {string} [risk] why it is, or may be, late
 * @property {string} [outcome] what became of it, once it has left
 * @property {boolean} [onTime] whether it is known to have left by its deadline
 */
/** @typedef {{name: string, min_rate: number, top_rate: number}} Limits top_rate is 0 if there is none */
/**
 * Values in bins of equal width from time 0. A bin of weight 0 is empty.
 * @typedef {{width: number, low: number[], mean: number[], high: number[], weight: number[]}} Series
 */

const taskRowHeight = 1.45; // rem

/** When a task leaves the line; Infinity if that is not known. @param {Task} task */
function departure(task) {
  return task.finish.at(-1) ?? Infinity;
}

/** @param {Task} task */
function outlook(task) {
  if (task.outcome) return task.outcome;
  return departure(task) === Infinity ? 'no known finish' : slack(departure(task), task.deadline);
}

/** @param {Task} task @param {Limits[]} stages */
function describeTask(task, stages) {
  const legs = stages.slice(0, 12).map(({ name }, j) => {
    const [start, finish] = [task.start[j], task.finish[j]];
    if (start === null || finish === null) return `${name}: no known finish`;
    const machine = task.machines?.[j];
    return task.rate[j] ? `${name}${machine ? ` ${machine}` : ''}: ${span(finish - start)} at rate ${figure(task.rate[j])}` : `${name}: no work`;
  });
  return present([task.id, task.family && `Family ${task.family}`, `Due ${span(task.deadline - task.arrival)} after arrival; ${outlook(task)}`, task.risk, ...legs,
    task.price > 0 && `A second more would save ${figure(task.price)}`]).join('\n');
}

/** What is done is solid, and what is only planned is pale. @param {Chart} chart @param {number} x0 @param {number} x1 @param {number} y0 @param {number} y1 @param {string} colour @param {number} now */
function drawWork(chart, x0, x1, y0, y1, colour, now) {
  const split = Math.min(x1, Math.max(x0, chart.x(now)));
  chart.box(x0, split, y0, y1, colour, 0.62);
  chart.box(split, x1, y0, y1, colour, 0.24);
}

/** Writes text in the middle of a box, if it fits. @param {Chart} chart @param {string} text @param {number} x0 @param {number} x1 @param {number} y */
function labelIfRoom(chart, text, x0, x1, y) {
  [x0, x1] = [Math.max(x0, chart.left), Math.min(x1, chart.right)];
  if (x1 - x0 > 10 && chart.widthOf(text) + 5 < x1 - x0) chart.text(text, (x0 + x1) / 2, y, { colour: 'ink', align: 'center' });
}

/** What names a stage on a narrow bar: its initial, or its number if initials clash. @param {Limits[]} stages */
function stageMarks(stages) {
  const initials = stages.map(({ name }) => [...name][0]);
  return new Set(initials).size === stages.length ? initials : stages.map((_, j) => `${j + 1}`);
}

/** One task as a row, centred on y. @param {Chart} chart @param {Task} task @param {Limits[]} stages @param {number} y @param {number} now */
function drawTask(chart, task, stages, y, now) {
  const { ctx, rem } = chart;
  const half = 0.52 * rem;
  const marks = stageMarks(stages);
  const [due, end] = [chart.x(task.deadline), chart.x(departure(task))];
  const sign = task.risk ? `${signs[task.outcome ? 'bad' : 'warn']} ` : task.onTime ? `${signs.good} ` : '';
  const colour = task.risk ? 'bad' : task.outcome ? 'soft' : 'ink';
  chart.text(sign, 0, y, { colour: sign && !task.risk ? 'good' : colour });
  chart.text(task.id, 1.1 * rem, y, { colour, bold: !task.outcome, room: chart.left - 1.8 * rem });
  chart.explain(0, chart.right, y - taskRowHeight * rem / 2, y + taskRowHeight * rem / 2, () => describeTask(task, stages));

  chart.clipped(() => {
    const arrived = chart.x(task.arrival);
    chart.box(arrived, Math.max(due, end), y - 0.5, y + 0.5, 'soft', 0.55);
    chart.box(arrived, arrived + 1, y - 3, y + 3, 'soft');
    stages.forEach(({ name }, j) => {
      const [start, finish] = [task.start[j], task.finish[j]];
      if (start === null || finish === null || finish <= start) return;
      const [x0, x1] = [chart.x(start), chart.x(finish)];
      chart.box(x0, x1, y - half, y + half, 'card');
      drawWork(chart, x0, x1, y - half, y + half, seriesColour(j), now);
      chart.box(x1 - 2, x1, y - half, y + half, seriesColour(j));
      labelIfRoom(chart, chart.widthOf(name) + 5 < x1 - x0 ? name : marks[j], x0, x1, y + 0.5);
    });
    if (task.risk && end > due) chart.hatch(due, end, y + half - 4, y + half + 2);
    if (due > chart.right) return chart.text('▷', chart.right - 2, y, { colour, align: 'right' });
    ctx.beginPath();
    for (const [dx, dy] of [[0, -1], [1, 0], [0, 1], [-1, 0]]) ctx.lineTo(due + 0.36 * rem * dx, y + 0.42 * rem * dy);
    ctx.fillStyle = chart.colour(colour);
    ctx.fill();
    if (task.risk && Math.max(due, end) < chart.right) chart.text(outlook(task), Math.max(due, end, chart.left) + 0.7 * rem, y, { colour });
  });
}

/** @param {Limits[]} stages */
function taskLegend(stages) {
  const marks = stageMarks(stages);
  return legend(...stages.slice(0, 12).map(({ name }, j) => swatched(name.startsWith(marks[j]) ? name : `${marks[j]}: ${name}`, j)),
    'a bar ends at its virtual deadline', '◆ real deadline', '▨ late');
}

/** Shades the times outside the shifts. @param {Chart} chart @param {number[][]} closed each from and to */
function drawClosures(chart, closed = []) {
  chart.clipped(() => closed.forEach(([from, to]) => {
    if (to < chart.view.from || from > chart.view.to) return;
    chart.box(chart.x(from), chart.x(to), 0, chart.height, 'soft', 0.13);
    chart.explain(chart.x(from), chart.x(to), 0, chart.height, () => `Outside the shifts for ${span(to - from)}`);
  }));
}

/**
 * One of a chart's lanes of machines, with a line under it that is stronger where a stage ends.
 * @param {Chart} chart @param {number} index @param {number} lanes @param {number} high the rate that fills it @param {boolean} endsStage
 * @returns {Lane}
 */
function machineLane(chart, index, lanes, high, endsStage) {
  const height = chart.height / lanes;
  const [top, bottom] = [index * height + 3, (index + 1) * height - 3];
  chart.rule(bottom + 2, endsStage ? 'edge' : 'grid');
  return { top, bottom, y: (rate) => bottom - (bottom - top) * Math.min(1, rate / high) };
}

/** Why a machine may hold a task and not work on it. @type {Record<string, string>} */
const pauseMeanings = { setup: 'of setup or changeover', blocked: 'blocked, with no place in the next buffer', down: 'stopped' };

/** @param {Chart} chart @param {Lane} lane @param {number} x0 @param {number} x1 @param {string} state one of pauseMeanings */
function drawPause(chart, lane, x0, x1, state) {
  const middle = (lane.top + lane.bottom) / 2;
  if (state === 'setup') chart.box(x0, x1, middle, lane.bottom, 'soft', 0.55);
  else if (state === 'blocked') chart.box(x0, x1, middle - 2, middle + 2, 'warn');
  else chart.hatch(x0, x1, lane.top, lane.bottom);
}

/** A lane for rates, with the stage's limits marked. @param {Chart} chart @param {number} index @param {number} lanes @param {Limits} stage @param {number} fastest */
function rateLane(chart, index, lanes, stage, fastest) {
  const high = Math.max(stage.top_rate, fastest) || 1;
  const lane = chart.lane(index, lanes, high);
  chart.rule(lane.bottom, 'edge');
  if (stage.top_rate) chart.level(lane, stage.top_rate, `max ${shortFigure(stage.top_rate)}`, 'soft', [5, 4]);
  else chart.level(lane, high);
  if (stage.min_rate && lane.y(stage.min_rate) - lane.y(stage.top_rate || high) > chart.rem) {
    chart.level(lane, stage.min_rate, `min ${shortFigure(stage.min_rate)}`, 'soft', [1, 3]);
  }
  return lane;
}

/**
 * A block for each task at stage j: as long as its service, and as high as its rate.
 * @param {Chart} chart @param {Lane} lane @param {Task[]} tasks @param {Limits[]} stages @param {number} j @param {number} now
 * @param {(task: Task) => string} label @param {boolean} above whether a block that is too low for its label has it above
 */
function drawBlocks(chart, lane, tasks, stages, j, now, label, above = false) {
  chart.clipped(() => {
    for (const task of tasks) {
      const [start, finish] = [task.start[j], task.finish[j]];
      if (start === null || finish === null || finish < chart.view.from || start > chart.view.to || !task.rate[j]) continue;
      const [x0, y] = [chart.x(start), lane.y(task.rate[j])];
      const wide = chart.x(finish) - x0 > 4;
      const x1 = chart.x(finish) - (wide ? 1 : 0);
      drawWork(chart, x0, x1, y, lane.bottom, seriesColour(j), now);
      chart.box(x0, Math.max(x1, x0 + 0.5), y - 1, y + 1, seriesColour(j));
      if (task.risk && wide) chart.hatch(x0, x1, lane.bottom - 4, lane.bottom);
      if (wide && lane.bottom - y > 0.9 * chart.rem) labelIfRoom(chart, label(task), x0, x1, (y + lane.bottom) / 2 + 1);
      else if (wide && above) labelIfRoom(chart, label(task), x0, x1, y - 0.6 * chart.rem);
      chart.explain(x0 - 1, x1 + 1, lane.top, lane.bottom, () => describeTask(task, stages));
    }
  });
}

/**
 * A series as a line at its mean, in a band from its least to its greatest.
 * Bins narrower than two pixels are drawn together.
 * @param {Chart} chart @param {Lane} lane @param {Series} series @param {string} colour @param {(value: number) => string} write
 * @param {number} limit above which values are drawn as trouble; with none, the series is an amount and is filled from 0
 */
function drawSeries(chart, lane, series, colour, write, limit = Infinity) {
  const { from, to } = chart.view;
  const stride = Math.max(1, Math.round(2 * (to - from) / (chart.right - chart.left) / series.width));
  const end = Math.min(series.weight.length, to / series.width);
  chart.clipped(() => {
    let lastY = NaN;
    for (let bin = Math.max(0, Math.floor(from / series.width / stride) * stride); bin < end; bin += stride) {
      let [low, high, sum, weight] = [Infinity, -Infinity, 0, 0];
      for (let k = bin; k < bin + stride; k++) {
        if (!series.weight[k]) continue;
        [low, high] = [Math.min(low, series.low[k]), Math.max(high, series.high[k])];
        sum += series.weight[k] * series.mean[k];
        weight += series.weight[k];
      }
      const y = weight ? lane.y(sum / weight) : NaN;
      if (weight) {
        const x0 = Math.round(chart.x(bin * series.width));
        const x1 = Math.max(x0 + 1, Math.round(chart.x((bin + stride) * series.width)));
        if (limit === Infinity) chart.box(x0, x1, y, lane.bottom, colour, 0.2);
        chart.box(x0, x1, lane.y(high), lane.y(low), colour, 0.3);
        chart.box(x0, Math.max(x1, x0 + 2), y - 1, y + 1, colour);
        if (isNaN(lastY) && !series.weight[bin + stride]) chart.box(x0 - 1, x0 + 3, y - 2, y + 2, colour); // a lone value
        if (high > limit) chart.box(x0, Math.max(x1, x0 + 2), lane.y(high) - 1, lane.y(limit), 'bad', 0.8);
        if (Math.abs(y - lastY) > 2) chart.box(x0, x0 + 1, lastY, y, colour, 0.7);
        chart.explain(x0 - 2, x1 + 2, lane.top, lane.bottom,
          () => `At ${span(bin * series.width)}: ${write(sum / weight)}${low < high ? `\nfrom ${write(low)} to ${write(high)}` : ''}`);
      }
      lastY = y;
    }
  });
}
