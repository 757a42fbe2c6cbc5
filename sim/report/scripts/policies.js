// The report of takt sim.

/** @typedef {Record<'cost' | 'energy' | 'seconds' | 'done' | 'late' | 'extra_late' | 'max_lateness' | 'rejected', number> & {name: string, saving?: number, note?: string}} Result */
/** @typedef {{rates: Series[], overrun: Series, latest: ListedTask[], lanes: Lanes}} Run */
/**
 * @typedef {{tasks: number, seconds: number, stages: {name: string, machines: number, load: number}[], notes: string[] | null,
 *   policies: Result[], runs: Record<string, Run>, plant?: PlantData, late_budget: number | null, budgets?: BudgetResult[]}} ComparisonData
 */

/** @type {Record<string, string>} */
const policyMeanings = {
  takt: 'the controller as configured',
  replan: 'no forecast or reserve',
  optimal: 'the best with hindsight',
  max: 'full speed, then idle',
  fixed: 'one speed, chosen in hindsight',
  split: 'each stage on its own',
  governor: 'follows utilisation',
};

/** @param {ComparisonData} comparison */
function comparisonSummary({ tasks, policies, late_budget: budget }) {
  const subject = policies.find(({ name }) => name === 'takt') ?? policies[0];
  const optimal = policies.find(({ name }) => name === 'optimal');
  const { name, late, rejected, saving } = subject;
  const extra = name === 'takt' && budget !== null ? ` Full speed has ${figure(subject.extra_late)} of them on time: ${finePercent(subject.extra_late / tasks)} of tasks, against a budget of ${finePercent(budget)}.` : '';
  /** @type {Verdict} */
  const verdict = !tasks ? { tone: 'plain', title: 'No tasks', detail: 'The input has none, so there is nothing to compare.' }
    : late ? { tone: 'bad', title: `${name}: ${figure(late)} late`, detail: `Of ${count(tasks, 'task')}; the worst by ${span(subject.max_lateness)}.${extra}${optimal?.late ? ` Even with hindsight, ${figure(optimal.late)} would be.` : ''}` }
      : rejected ? { tone: 'warn', title: `${name}: ${figure(rejected)} rejected`, detail: 'Every task that it accepted was on time.' }
        : { tone: 'good', title: `${name}: on time`, detail: 'It met every deadline.' };
  return el('.summary', verdictTile(verdict),
    tile('Energy saved', saving === undefined ? '–' : percent(saving), saving === undefined ? 'needs work, and a top rate at every stage' : `by ${name} against full speed, idle power included`),
    tile('Cost ÷ optimal', optimal?.cost ? (subject.cost / optimal.cost).toFixed(3) : '–', optimal ? 'against the best with hindsight' : 'optimal was not run'),
    tile('Energy', figure(subject.energy), `of which ${figure(subject.cost)} above idle`),
    tile('Tasks', figure(tasks), `over ${span(subject.seconds)}`));
}

/** @param {Result[]} policies */
function resultTable(policies) {
  const most = greatest(policies.map(({ energy }) => energy));
  const optimal = policies.find(({ name }) => name === 'optimal');
  return table(['Policy', '', 'Energy', 'Saved', 'Cost', '÷ optimal', 'Late', 'Extra late', 'Worst', 'Rejected'], policies.map((result) => {
    const bar = track(result.energy / most, policyColour(result.name));
    bar.style.width = '22vw';
    return [el('', el('b', result.name), el('.small.soft', policyMeanings[result.name])), bar, figure(result.energy),
      result.saving === undefined ? '–' : percent(result.saving), figure(result.cost), optimal?.cost ? (result.cost / optimal.cost).toFixed(3) : '–',
      result.late ? flagged('bad', figure(result.late)) : '0', figure(result.extra_late), result.late ? span(result.max_lateness) : '–',
      result.rejected ? flagged('warn', figure(result.rejected)) : '0'];
  }));
}

/** How the tasks were understood, and what may mislead. @param {ComparisonData} comparison */
function inputCards({ seconds, stages, notes }) {
  const loads = stages.map(({ name, machines, load }, j) => ({
    name: machines > 1 ? `${name} (${machines} machines)` : name, value: load,
    text: load > 1 ? flagged('bad', percent(load)) : percent(load), colour: seriesColour(j),
  }));
  return el('.pair',
    card('Load at full speed', seconds ? `while tasks arrive, over ${span(seconds)}` : 'the tasks arrive together', bars(loads, greatest(loads.map(({ value }) => value), 1))),
    !!notes?.length && card('Notes', null, ...notes.map((note) => el('p.small', flagged('warn', ''), `${note}.`))));
}

/** Lanes are named, so colour only has to pick out takt. @param {string} name */
function policyColour(name) {
  return seriesColour(name === 'takt' ? 0 : 5);
}

/** @param {Zoom} zoom @param {ComparisonData} comparison @param {Limits[]} stages */
function ratesCard(zoom, { policies, runs, plant }, stages) {
  let shown = 0;
  const chart = zoom.chart('The rate of one stage over time, under each policy.', () => {
    const fastest = greatest(policies.map(({ name }) => greatest(runs[name].rates[shown].high)));
    drawClosures(chart, plant?.closed);
    policies.forEach(({ name }, i) => {
      drawSeries(chart, rateLane(chart, i, policies.length, stages[shown], fastest), runs[name].rates[shown], policyColour(name), figure);
    });
  });
  chart.setLanes(5.2, policies.map(({ name }) => [el('b', name), el('.small.soft', policyMeanings[name])]));
  const choice = tabs('stage', stages, (j) => {
    shown = j;
    chart.draw();
  });
  return card('Rates at stage', choice, chart.element, legend('The line is the mean rate while busy, and the band its range. A gap is idle time.'));
}

/** @param {Zoom} zoom @param {ComparisonData} comparison @param {PlantData} plant @param {Limits[]} stages */
function machinesCard(zoom, { policies, runs }, plant, stages) {
  let shown = 0;
  const drawn = machineChart(zoom, plant, stages, () => runs[policies[shown].name].lanes);
  const choice = tabs('policy', policies, (i) => {
    shown = i;
    drawn.chart.draw();
  });
  return card('Machines under', choice, drawn.chart.element, drawn.legend);
}

/** Buttons of which one is pressed: the first, to begin with. @param {string} noun @param {{name: string}[]} choices @param {(index: number) => void} show */
function tabs(noun, choices, show) {
  /** @param {number} chosen */
  const choose = (chosen) => {
    buttons.forEach((tab, i) => { tab.ariaPressed = `${i === chosen}`; });
    show(chosen);
  };
  const buttons = choices.map(({ name }, i) => button(name, `Show ${noun} ${name}`, () => choose(i)));
  choose(0);
  return el('.buttons', ...buttons);
}

/** @param {Zoom} zoom @param {ComparisonData} comparison */
function latenessCard(zoom, { policies, runs }) {
  const earliest = greatest(policies.flatMap(({ name }) => runs[name].overrun.low.map((overrun) => -overrun)));
  const chart = zoom.chart('How early or late tasks left, under each policy.', () => policies.forEach(({ name, max_lateness: latest }, i) => {
    // One policy may be hours late, so each lane has its own scale above the deadline.
    const lane = chart.lane(i, policies.length, Math.max(latest, 0.15 * earliest), -earliest);
    const due = lane.y(0);
    drawSeries(chart, lane, runs[name].overrun, policyColour(name), (overrun) => slack(overrun, 0), 0);
    chart.level(lane, 0, 'due', 'soft', [5, 4]);
    if (due - lane.y(latest) > chart.rem) chart.level(lane, latest, `+${span(latest)}`);
    if (lane.bottom - due > chart.rem) chart.level(lane, -earliest, span(-earliest));
  }));
  chart.setLanes(4.8, policies.map(({ name, late }) => [el('b', name), el('.small', late ? flagged('bad', `${figure(late)} late`) : flagged('good', 'none late'))]));
  return card('Lateness', 'each finish less its deadline: above the dashed line is late', chart.element);
}

/** @param {ComparisonData} comparison @param {Limits[]} stages @returns {Child[]} */
function comparisonReport(comparison, stages) {
  const { tasks, policies, runs } = comparison;
  if (!tasks) return [comparisonSummary(comparison)];
  const zoom = new Zoom(greatest(policies.map(({ name }) => runs[name].overrun.width * runs[name].overrun.weight.length)));
  const latest = policies.filter(({ late }) => late).map(({ name }) => card(`Most late under ${name}`, null,
    latenessBars(runs[name].latest.slice(0, 3))));
  return [
    comparisonSummary(comparison),
    inputCards(comparison),
    card('Energy and lateness', 'cost is the energy above idle; saved is of all the energy at full speed; extra late tasks are on time at full speed', resultTable(policies),
      legend(...policies.map(({ name, note }) => note && `${name}: ${note}.`))),
    comparison.budgets && budgetsCard(comparison.budgets, tasks),
    zoom.toolbar,
    comparison.plant && machinesCard(zoom, comparison, comparison.plant, stages),
    ratesCard(zoom, comparison, stages),
    latenessCard(zoom, comparison),
    latest.length > 0 && el('.pair', ...latest),
  ];
}
