// A lane for each machine, on a line with pools, buffers, setups or shifts.

/** @typedef {{machines: {stage: number, name: string}[], closed: number[][]}} PlantData */
/**
 * What each machine did in one run. A block's rate is −1 for a setup, and −2 while it is blocked.
 * @typedef {{rates: Series[], ids: string[], until: number | null} & Record<'task' | 'machine' | 'start' | 'length' | 'rate', number[]>} Lanes
 */

const mostBlocksDrawn = 3000;
const machineLaneHeight = 2.1; // rem

/** @param {Chart} chart @param {Lane} lane @param {Lanes} lanes @param {number} i a block @param {string} colour */
function drawMachineBlock(chart, lane, lanes, i, colour) {
  const [id, length, rate, x0] = [lanes.ids[lanes.task[i]], lanes.length[i], lanes.rate[i], chart.x(lanes.start[i])];
  const end = chart.x(lanes.start[i] + length);
  const x1 = Math.max(x0 + 0.5, end - (end - x0 > 4 ? 1 : 0));
  const middle = (lane.top + lane.bottom) / 2;
  const pause = rate === -1 ? 'setup' : 'blocked';
  if (rate > 0) {
    chart.box(x0, x1, lane.top, lane.bottom, colour, 0.12);
    chart.box(x0, x1, lane.y(rate), lane.bottom, colour, 0.55);
    labelIfRoom(chart, id, x0, x1, middle + 0.5);
  } else {
    drawPause(chart, lane, x0, x1, pause);
  }
  const doing = rate > 0 ? `at mean rate ${figure(rate)}` : pauseMeanings[pause];
  chart.explain(x0 - 1, x1 + 1, lane.top, lane.bottom, () => `${id}\n${span(length)} ${doing}`);
}

/**
 * @param {Zoom} zoom @param {PlantData} plant @param {Limits[]} stages
 * @param {() => Lanes} shown gives the run to draw
 */
function machineChart(zoom, plant, stages, shown) {
  const note = el('span');
  const chart = zoom.chart('What each machine did over time.', () => {
    const lanes = shown();
    const { from, to } = zoom.view;
    const blocks = [...lanes.start.keys()].filter((i) => lanes.start[i] <= to && lanes.start[i] + lanes.length[i] >= from);
    const stored = lanes.until === null || to <= lanes.until;
    const oneByOne = stored && blocks.length <= mostBlocksDrawn;
    fill(note, oneByOne ? 'a block is one task, filled to its share of the top rate; grey is a setup or a changeover; a thin bar is a blocked machine'
      : `the line is the mean rate while busy, and the band its range; zoom in${stored ? '' : ` on the first ${span(lanes.until ?? 0)}`} to see single tasks`);
    const fastest = stages.map(({ top_rate: top }, j) => top || greatest(plant.machines.map(({ stage }, k) => (stage === j ? greatest(lanes.rates[k].high) : 0))) || 1);
    const rows = plant.machines.map(({ stage }, k, all) => machineLane(chart, k, all.length, fastest[stage], all[k + 1]?.stage !== stage));
    drawClosures(chart, plant.closed);
    const colourOf = (/** @type {number} */ k) => seriesColour(plant.machines[k].stage);
    if (oneByOne) chart.clipped(() => blocks.forEach((i) => drawMachineBlock(chart, rows[lanes.machine[i]], lanes, i, colourOf(lanes.machine[i]))));
    else rows.forEach((row, k) => drawSeries(chart, row, lanes.rates[k], colourOf(k), figure));
  });
  chart.setLanes(machineLaneHeight, plant.machines.map(({ stage, name }) => [swatched(`${stages[stage].name} ${name}`.trim(), stage)]));
  return { chart, legend: legend(note, plant.closed.length > 0 && 'shaded times are outside the shifts') };
}
