// Saving against lateness, under several budgets of late tasks.

/** @typedef {{late_budget: number | null, own: boolean, tasks: number, result: Result}} BudgetResult */

/** @param {BudgetResult} budget */
function budgetName({ late_budget: share }) {
  return share === null ? 'no reserve' : finePercent(share);
}

/** @param {BudgetResult} budget */
function extraLateShare({ result, tasks }) {
  return result.extra_late / tasks;
}

/** @param {Chart} chart @param {BudgetResult[]} budgets */
function paintBudgets(chart, budgets) {
  const { ctx, rem, view } = chart;
  const savings = budgets.map(({ result }) => result.saving ?? 0);
  const rise = roundUp(Math.max(0.01, Math.max(...savings) - Math.min(...savings)) / 3);
  const [lowest, highest] = [Math.ceil(Math.min(...savings) / rise) - 1, Math.floor(Math.max(...savings) / rise) + 1];
  const lane = chart.lane(0, 1, highest * rise, lowest * rise);
  for (let k = lowest; k <= highest; k++) chart.level(lane, k * rise, finePercent(k * rise), 'grid');
  const step = roundUp(view.to / 6);
  for (let k = 0; k * step < 0.95 * view.to; k++) {
    const x = Math.round(chart.x(k * step));
    chart.box(x, x + 1, lane.top, lane.bottom, 'grid');
    chart.text(finePercent(k * step), x, chart.height + 0.5 * rem, { align: 'center' });
  }

  const points = budgets.map((budget, i) => ({ budget, x: chart.x(extraLateShare(budget)), y: lane.y(savings[i]) }));
  ctx.beginPath();
  for (const { x, y } of points) ctx.lineTo(x, y);
  ctx.strokeStyle = chart.colour('soft');
  ctx.stroke();
  /** Points that would overprint share a label. @type {(typeof points)[]} */
  const groups = [];
  for (const point of points) {
    const { budget, x, y } = point;
    ctx.beginPath();
    ctx.arc(x, y, budget.own ? 7 : 4.5, 0, 2 * Math.PI);
    ctx.fillStyle = chart.colour('series0');
    ctx.fill();
    chart.explain(x - 8, x + 8, y - 8, y + 8, () => `${budgetName(budget)}\nSaves ${percent(budget.result.saving ?? 0)}, with ${figure(budget.result.extra_late)} extra late`);
    const near = groups.find(([first]) => Math.abs(first.x - x) < 5 * rem && Math.abs(first.y - y) < rem);
    if (near) near.push(point);
    else groups.push([point]);
  }
  for (const group of groups) {
    const [label, bold] = [group.map(({ budget }) => budgetName(budget)).join(', '), group.some(({ budget }) => budget.own)];
    chart.text(label, Math.min(group[0].x + 0.6 * rem, chart.right - chart.widthOf(label, bold)), group[0].y + 0.9 * rem, { colour: 'ink', bold });
  }
}

/** @param {BudgetResult[]} budgets @param {number} tasks in the whole stream */
function budgetsCard(budgets, tasks) {
  const to = 1.15 * greatest(budgets.map(extraLateShare), 0.001);
  const chart = new Chart('Energy saved against extra late tasks, for each budget. The table below has the same.', { from: -0.03 * to, to }, () => paintBudgets(chart, budgets));
  chart.setLanes(14, [[el('b', 'Energy saved'), el('.small.soft', 'against the share of tasks that are extra late')]]);
  const played = budgets[0].tasks;
  return card('Choosing a budget', `takt under each late_budget${played < tasks ? `, on the first ${figure(played)} tasks` : ''}`, chart.element,
    table(['late_budget', 'Saved', 'Cost', 'Extra late', 'Share of tasks', 'Worst'], budgets.map((budget) => {
      const { result, own, late_budget: allowed } = budget;
      const share = finePercent(extraLateShare(budget));
      return [own ? el('b', `${budgetName(budget)} (this line)`) : budgetName(budget), result.saving === undefined ? '–' : percent(result.saving), figure(result.cost),
        figure(result.extra_late), extraLateShare(budget) > (allowed ?? 1) ? flagged('warn', share) : share, result.late ? span(result.max_lateness) : '–'];
    })),
    legend('A budget is an aim, and no guarantee: ▲ marks a share above it.'));
}
