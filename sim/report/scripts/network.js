// The report of takt solve for a network of operations.

/** @typedef {{id: string[] | null, spare: (number | null)[]} & Record<'stage' | 'start' | 'service' | 'rate' | 'lateness' | 'price', number[]>} OperationDetail */
/**
 * @typedef {Record<'cost' | 'lower_bound' | 'full_speed_cost' | 'operations' | 'all_stages' | 'late' | 'seconds', number> &
 *   {status: string, stages: {cost: number, rate: Series}[], latest: ListedTask[], priciest: ListedTask[],
 *   detail: OperationDetail, complete: boolean}} NetworkData
 */
/** @typedef {{id: string, spare: number | null} & Record<'start' | 'finish' | 'rate' | 'lateness' | 'price' | 'row', number>} Operation */

const mostOperationRows = 12;
const mostOperationsDrawn = 6000;

/**
 * Each stage's operations. Those that overlap get rows of their own, as far as the rows go.
 * @param {OperationDetail} d @param {number} stages @returns {Operation[][]}
 */
function packOperations(d, stages) {
  const lanes = Array.from({ length: stages }, () => ({ operations: /** @type {Operation[]} */ ([]), free: /** @type {number[]} */ ([]) }));
  d.id?.forEach((id, i) => {
    const [{ operations, free }, start] = [lanes[d.stage[i]], d.start[i]];
    let row = free.findIndex((time) => time <= start);
    if (row < 0) row = free.length < mostOperationRows ? free.length : free.indexOf(Math.min(...free));
    free[row] = start + 0.999 * d.service[i]; // services are rounded
    operations.push({ id, row, start, finish: start + d.service[i], rate: d.rate[i], spare: d.spare[i], lateness: d.lateness[i], price: d.price[i] });
  });
  return lanes.map((lane) => lane.operations);
}

/** @param {Operation} o */
function describeOperation(o) {
  return present([o.id, o.rate ? `${span(o.finish - o.start)} at rate ${figure(o.rate)}` : 'No work', o.spare !== null && `Finishes ${slack(0, o.spare)}`,
    o.price > 0 && `A second more would save ${figure(o.price)}`]).join('\n');
}

/** @param {Chart} chart @param {Operation} o @param {number} top @param {number} height @param {string} colour @param {number} fastest */
function drawOperation(chart, o, top, height, colour, fastest) {
  const x0 = chart.x(o.start);
  const [x1, bottom] = [Math.max(x0 + 1, chart.x(o.finish)), top + height - 2];
  chart.box(x0, x1, top, bottom, colour, 0.15 + 0.6 * o.rate / fastest);
  if (x1 - x0 > 4) chart.box(x1 - 1, x1, top, bottom, 'card');
  if (o.lateness > 0) chart.hatch(Math.min(x1 - 3, Math.max(x0, chart.x(o.finish - o.lateness))), x1, top, bottom);
  else if (o.spare !== null && o.spare <= 1e-3 * (o.finish - o.start)) chart.box(x1 - 2, x1, top, bottom, 'ink');
  labelIfRoom(chart, o.id, x0, x1, (top + bottom) / 2 + 0.5);
  chart.explain(x0, x1, top, bottom, () => describeOperation(o));
}

/** @param {Zoom} zoom @param {NetworkData} network @param {Limits[]} stages */
function operationCard(zoom, network, stages) {
  const lanes = packOperations(network.detail, stages.length);
  const rows = lanes.map((operations) => 1 + greatest(operations.map((o) => o.row)));
  const fastest = lanes.map((operations, j) => greatest(operations.map((o) => o.rate), stages[j].top_rate) || 1);
  const note = el('span.soft.small');
  const chart = zoom.chart('Each operation, from its start to its finish, by stage.', () => {
    const height = taskRowHeight * chart.rem;
    const visible = lanes.map((operations) => operations.filter((o) => o.finish >= zoom.view.from && o.start <= zoom.view.to));
    const crowded = visible.reduce((sum, operations) => sum + operations.length, 0) > mostOperationsDrawn;
    fill(note, crowded ? 'too many are in view to draw; zoom in' : 'a stronger colour is a faster rate',
      !network.complete && `; only the first ${figure(network.detail.id?.length ?? 0)} are stored one by one`);
    let top = height / 4;
    stages.forEach(({ name }, j) => {
      chart.text(name, 0, top + height / 2, { colour: 'ink', room: chart.left - chart.rem });
      if (!crowded) chart.clipped(() => visible[j].forEach((o) => drawOperation(chart, o, top + o.row * height, height, seriesColour(j), fastest[j])));
      top += (rows[j] + 0.5) * height;
      chart.rule(top - height / 4 - 1, 'edge');
    });
  });
  chart.setHeight(rows.reduce((sum, count) => sum + count + 0.5, 0) * taskRowHeight);
  return card('Operations', note, chart.element, legend('rows keep overlapping operations apart, and are not machines', '▏ ends at its deadline', '▨ late'));
}

/** @param {NetworkData} network @param {Limits[]} stages @returns {Child[]} */
function networkReport(network, stages) {
  const summary = planSummary(network, 'operation', network.operations, network.all_stages);
  if (!network.operations) return [summary];
  const zoom = new Zoom(network.seconds);
  const rates = zoom.chart('The rates at each stage over time.', (chart) => stages.forEach((stage, j) => {
    const { rate } = network.stages[j];
    drawSeries(chart, rateLane(chart, j, stages.length, stage, greatest(rate.high)), rate, seriesColour(j), figure);
  }));
  rates.setLanes(4.5, stages.map(({ name }, j) => [swatched(name, j)]));
  const costs = stages.map(({ name }, j) => ({ name, cost: network.stages[j].cost }));
  const others = network.all_stages - stages.length;
  if (others) costs.push({ name: `${count(others, 'other')}, not drawn`, cost: costs.reduce((rest, { cost }) => rest - cost, network.cost) });
  return [
    summary,
    el('.pair',
      card('Cost by stage', 'energy above idle', costBars(costs)),
      card('Most expensive deadlines', 'saved by 1 s more', priceBars(network.priciest)),
      network.late > 0 && card('Most late', `of ${figure(network.late)}`, latenessBars(network.latest))),
    zoom.toolbar,
    operationCard(zoom, network, stages),
    card('Rates', 'the line is the mean rate of the operations under way, and the band its range', rates.element),
  ];
}
