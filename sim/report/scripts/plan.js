// The report of takt solve.

/** @typedef {{cost: number, busy: number, rate: Series, queue: Series}} StageData */
/** @typedef {{tick: number, id: string[]} & Record<'gap' | 'due' | 'lateness' | 'price', number[]> & Record<'leg' | 'rate' | 'work', number[][]>} Detail */
/**
 * @typedef {Record<'cost' | 'lower_bound' | 'full_speed_cost' | 'tasks' | 'late' | 'seconds', number> &
 *   {status: string, stages: StageData[], latest: ListedTask[], priciest: ListedTask[], detail: Detail | null}} PlanData
 */
/** @typedef {Task & {start: number[], finish: number[], work: number[]}} SolvedTask */

/** With more in view, tasks are too thin to tell apart, and the series are drawn instead. */
const mostTasksDrawn = 1500;
const planRows = 20;

/** @param {Detail | null} d @returns {SolvedTask[]} */
function unpack(d) {
  if (!d) return [];
  let arrival = 0;
  const free = d.leg.map(() => 0);
  return d.id.map((id, i) => {
    let at = arrival += d.gap[i];
    const start = d.leg.map((legs, j) => {
      const begins = Math.max(at, free[j]);
      free[j] = at += legs[i];
      return begins * d.tick;
    });
    return {
      id, start, arrival: arrival * d.tick, deadline: (arrival + d.due[i]) * d.tick, finish: free.map((ticks) => ticks * d.tick),
      rate: d.rate.map((rates) => rates[i]), work: d.work.map((work) => work[i]), price: d.price[i],
      risk: d.lateness[i] > 0 ? 'it cannot be on time even at full speed' : undefined,
    };
  });
}

/** The number of tasks at stage j, in steps. @param {Chart} chart @param {Lane} lane @param {SolvedTask[]} tasks @param {number} j */
function drawQueue(chart, lane, tasks, j) {
  const changes = tasks.flatMap((task) => [[j ? task.finish[j - 1] : task.arrival, 1], [task.finish[j], -1]]).sort((a, b) => a[0] - b[0]);
  let [length, lastY] = [0, lane.bottom];
  chart.clipped(() => changes.forEach(([time, change], k) => {
    length += change;
    const [x0, x1, y] = [Math.round(chart.x(time)), Math.round(chart.x(changes[k + 1]?.[0] ?? Infinity)), lane.y(length)];
    if (x1 === x0) return;
    chart.box(x0, x1, y, lane.bottom, seriesColour(j), 0.3);
    chart.box(x0, x1, y - 1, y + 1, seriesColour(j));
    chart.box(x0 - 0.5, x0 + 0.5, lastY, y, seriesColour(j));
    chart.explain(x0, x1, lane.top, lane.bottom, () => count(length, 'task'));
    lastY = y;
  }));
}

/** @param {PlanData | NetworkData} plan @param {string} noun @param {number} items @param {string} scope @returns {Verdict} */
function judgePlan({ late, status }, noun, items, scope) {
  if (!items) return { tone: 'plain', title: `No ${noun}s`, detail: 'The input has none, so there is nothing to plan.' };
  if (late) return { tone: 'bad', title: `${count(late, noun)} late`, detail: 'Even full speed cannot meet every deadline. This plan has the least lateness.' };
  if (status === 'inexact') return { tone: 'warn', title: 'On time, not proven best', detail: 'The cost is further from its lower bound than was asked.' };
  return { tone: 'good', title: 'On time', detail: `Every deadline is met, at a cost that is proven least${scope}.` };
}

/**
 * @param {PlanData | NetworkData} plan @param {string} noun what it has so many items of @param {number} items @param {number} stages
 * @param {boolean} sequenced the proof holds only for the plan's choice of machines and order
 */
function planSummary(plan, noun, items, stages, sequenced = false) {
  const scope = sequenced ? ' for this choice of machines and order' : '';
  const gap = Math.max(0, (plan.cost - plan.lower_bound) / Math.abs(plan.cost) || 0);
  return el('.summary', verdictTile(judgePlan(plan, noun, items, scope)),
    tile('Energy saved', plan.full_speed_cost > 0 ? percent(1 - plan.cost / plan.full_speed_cost) : '–',
      plan.full_speed_cost > 0 ? `against ${figure(plan.full_speed_cost)} at full speed, above idle` : 'needs work, and a top rate at every stage'),
    tile('Cost', figure(plan.cost), 'energy above idle'),
    tile('Proven gap', gap ? gap.toExponential(1) : '0', `the most that any plan could save${scope}, as a share`),
    tile(`${noun[0].toUpperCase()}${noun.slice(1)}s`, figure(items), `on ${count(stages, 'stage')}, over ${span(plan.seconds)}`));
}

/**
 * The first tasks that arrive in view, on an axis of their own.
 * @param {Zoom} zoom @param {PlanData} plan @param {Task[]} tasks @param {Limits[]} stages @param {PlantData} [plant]
 */
function taskCard(zoom, plan, tasks, stages, plant) {
  const note = el('span.soft.small');
  const chart = new Chart('Each task across the stages, with its deadline.', { from: 0, to: 1 }, () => {
    const first = tasks.findIndex((task) => task.arrival >= zoom.view.from);
    const rows = first < 0 ? tasks.slice(-planRows) : tasks.slice(Math.min(first, Math.max(0, tasks.length - planRows))).slice(0, planRows);
    fill(note, plan.tasks > planRows && `${rows.length} of ${figure(plan.tasks)}, from where the charts above begin`,
      tasks.length < plan.tasks && `; only the first ${figure(tasks.length)} are stored one by one`);
    if (!rows.length) return;
    const from = rows[0].arrival;
    const work = greatest(rows.map(departure)) - from;
    const due = greatest(rows.map((task) => task.deadline)) - from;
    Object.assign(chart.view, { from, to: from + (1.12 * Math.max(work, Math.min(due, 2 * work)) || 1) });
    chart.timeAxis();
    drawClosures(chart, plant?.closed);
    rows.forEach((task, i) => drawTask(chart, task, stages, (i + 0.5) * taskRowHeight * chart.rem, Infinity));
  });
  chart.setHeight(Math.min(planRows, plan.tasks) * taskRowHeight);
  zoom.charts.push(chart);
  return card('Tasks', note, chart.element, taskLegend(stages));
}

/** @param {PlanData} plan @param {Limits[]} stages */
function costCards(plan, stages) {
  return el('.pair',
    card('Cost by stage', 'energy above idle', costBars(stages.map(({ name }, j) => ({ name, cost: plan.stages[j].cost })))),
    card('Most expensive deadlines', 'saved by 1 s more', priceBars(plan.priciest)),
    plan.late > 0 && card('Most late', `of ${figure(plan.late)}`, latenessBars(plan.latest)));
}

/** @param {PlanData} plan @param {Limits[]} stages @returns {Child[]} */
function planReport(plan, stages) {
  const summary = planSummary(plan, 'task', plan.tasks, stages.length);
  if (!plan.tasks) return [summary];
  const tasks = unpack(plan.detail);
  const zoom = new Zoom(plan.seconds);
  /** The tasks in view, if they are few and none is missing. */
  const oneByOne = () => {
    const some = tasks.filter((task) => departure(task) >= zoom.view.from && task.arrival <= zoom.view.to);
    return some.length <= mostTasksDrawn && (tasks.length === plan.tasks || zoom.view.to < (tasks.at(-1)?.arrival ?? 0)) ? some : null;
  };

  const rates = zoom.chart('The rate of each stage over time.', (chart) => {
    const some = oneByOne();
    stages.forEach((stage, j) => {
      const lane = rateLane(chart, j, stages.length, stage, greatest(some ? some.map((task) => task.rate[j]) : plan.stages[j].rate.high));
      if (some) drawBlocks(chart, lane, some, stages, j, Infinity, (task) => figure(/** @type {SolvedTask} */ (task).work[j]));
      else drawSeries(chart, lane, plan.stages[j].rate, seriesColour(j), figure);
    });
  });
  rates.setLanes(6, stages.map(({ name }, j) => [swatched(name, j), el('.small.soft', `busy ${percent(plan.stages[j].busy / plan.seconds || 0)}`)]));

  const queues = zoom.chart('The number of tasks at each stage over time.', (chart) => {
    const some = oneByOne();
    plan.stages.forEach(({ queue }, j) => {
      const longest = greatest(queue.high.slice(Math.floor(zoom.view.from / queue.width), Math.ceil(zoom.view.to / queue.width)), 1);
      const lane = chart.lane(j, stages.length, longest);
      chart.level(lane, 0);
      chart.level(lane, longest);
      if (some) drawQueue(chart, lane, some, j);
      else drawSeries(chart, lane, queue, seriesColour(j), figure);
    });
  });
  queues.setLanes(4.5, stages.map(({ name }, j) => [swatched(name, j)]));

  return [
    summary,
    costCards(plan, stages),
    zoom.toolbar,
    card('Rates', 'a block is one task: its length is the service time, its height the rate, and its number the work', rates.element,
      plan.tasks > mostTasksDrawn && legend('With many tasks in view, the line is the mean rate while busy, and the band its range.')),
    card('Queues', 'tasks at each stage, waiting or in service', queues.element),
    taskCard(zoom, plan, tasks, stages),
  ];
}
