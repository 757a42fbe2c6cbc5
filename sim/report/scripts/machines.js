// A lane for each machine, on a line with pools, buffers, setups or shifts.

/** @typedef {{machines: {stage: number, name: string}[], closed: number[][]}} PlantData */
/**
 * What each machine did in one run. A block's rate is −1 for a setup, and −2 while it is blocked.
 * @typedef {{rates: Series[], ids: string[], until: number | null} & Record<'task' | 'machine' | 'start' | 'length' | 'rate', number[]>} Lanes
 */

const mostBlocksDrawn = 3000;
const machineLaneHeight = 2.1; // rem

/** Shades the times outside the shifts. @param {Chart} chart @param {PlantData | undefined} plant */
function drawClosures(chart, plant) {
  chart.clipped(() => plant?.closed.forEach(([from, to]) => {
    if (to < chart.view.from || from > chart.view.to) return;
    chart.box(chart.x(from), chart.x(to), 0, chart.height, 'soft', 0.13);
    chart.explain(chart.x(from), chart.x(to), 0, chart.height, () => `Outside the shifts for ${span(to - from)}`);
  }));
}

/** @param {Chart} chart @param {Lane} lane @param {Lanes} lanes @param {number} i a block @param {string} colour */
function drawMachineBlock(chart, lane, lanes, i, colour) {
  const [id, length, rate, x0] = [lanes.ids[lanes.task[i]], lanes.length[i], lanes.rate[i], chart.x(lanes.start[i])];
  const end = chart.x(lanes.start[i] + length);
  const x1 = Math.max(x0 + 0.5, end - (end - x0 > 4 ? 1 : 0));
  const middle = (lane.top + lane.bottom) / 2;
  if (rate > 0) {
    chart.box(x0, x1, lane.top, lane.bottom, colour, 0.12);
    chart.box(x0, x1, lane.y(rate), lane.bottom, colour, 0.55);
    labelIfRoom(chart, id, x0, x1, middle + 0.5);
  } else if (rate === -1) {
    chart.box(x0, x1, lane.top, lane.bottom, 'soft', 0.55);
  } else {
    chart.box(x0, x1, middle - 2, middle + 2, 'warn');
  }
  const doing = rate > 0 ? `at mean rate ${figure(rate)}` : rate === -1 ? 'of setup or changeover' : 'blocked, with no place in the next buffer';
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
    const height = machineLaneHeight * chart.rem;
    /** @type {Lane[]} */
    const rows = plant.machines.map(({ stage }, k) => {
      const [top, bottom] = [k * height + 3, (k + 1) * height - 3];
      chart.rule(bottom + 2, plant.machines[k + 1]?.stage === stage ? 'grid' : 'edge');
      return { top, bottom, y: (rate) => bottom - (bottom - top) * Math.min(1, rate / fastest[stage]) };
    });
    drawClosures(chart, plant);
    const colourOf = (/** @type {number} */ k) => seriesColour(plant.machines[k].stage);
    if (oneByOne) chart.clipped(() => blocks.forEach((i) => drawMachineBlock(chart, rows[lanes.machine[i]], lanes, i, colourOf(lanes.machine[i]))));
    else rows.forEach((row, k) => drawSeries(chart, row, lanes.rates[k], colourOf(k), figure));
  });
  chart.setLanes(machineLaneHeight, plant.machines.map(({ stage, name }) => [swatched(`${stages[stage].name} ${name}`.trim(), stage)]));
  return { chart, legend: legend(note, plant.closed.length > 0 && 'shaded times are outside the shifts') };
}
