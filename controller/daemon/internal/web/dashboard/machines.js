// A lane for each machine, on a line where tasks may overtake.

/** @typedef {{stage: string, machine?: string, state: string, task: string | null, rate: number, top_rate: number, actuator?: Actuator}} Machine */
/** @typedef {{state: string, task: string | null, from: number, to: number}} Pause to is Infinity while it lasts */
/** @typedef {{setup: number, changeover: number}} SetupTimes */

/** For each machine. */
const keptPauses = 200;

/** The machines that get lanes: none under the strict order, whose stages say it all. @param {Status} status */
function lanedMachines({ order = 'strict', machines = [] }) {
  return order === 'strict' ? [] : machines;
}

/** @param {Machine} machine */
function machineTitle({ stage, machine }) {
  return machine ? `${stage} ${machine}` : stage;
}

/** @param {Machine} machine */
function machineDoing({ state, rate, actuator }) {
  if (state === 'down') return flagged('bad', 'down');
  if (actuator && actuatorTone(actuator) === 'bad') return flagged('bad', words(actuator.state));
  if (state === 'blocked') return flagged('warn', 'blocked');
  return state === 'working' ? el('b', figure(rate)) : el('span.soft', words(state));
}

/** Gives the chart its lanes. A stage's first machine tells of its queue. @param {Chart} chart @param {Status} status */
function setMachineLanes(chart, { stages, machines = [] }) {
  chart.setLanes(machines.length > 8 ? 2.8 : 3.8, machines.map((machine, k) => {
    const j = stages.findIndex(({ name }) => name === machine.stage);
    const served = machines.filter(({ stage, state, task }) => stage === machine.stage && task !== null && state !== 'blocked').length;
    const waiting = machines[k - 1]?.stage !== machine.stage && stages[j].queue - served;
    return [swatched(machineTitle(machine), j), el('.row.small', machineDoing(machine), Number(waiting) > 0 && el('span.soft', `${shortFigure(Number(waiting))} waiting`))];
  }));
}

/** When something began that ends at a time, and pauses outside the shifts. @param {number} end @param {number} seconds @param {number[][]} closed */
function workingTimeBefore(end, seconds, closed) {
  return closed.reduceRight((start, [from, to]) => (to <= end + 1e-3 && to > start + 1e-3 ? start - (to - from) : start), end - seconds);
}

/** What the page has seen of each machine's setups, blocking and stops. */
class Pauses {
  constructor() {
    /** By machineTitle. @type {Map<string, Pause[]>} */
    this.seen = new Map();
  }

  /** @param {Machine[]} machines @param {number} at @param {number} before when the last state was from, or at if there was none */
  note(machines, at, before) {
    const between = (at + before) / 2;
    for (const machine of machines) {
      const { state, task } = machine;
      const pauses = this.seen.get(machineTitle(machine)) ?? [];
      const last = pauses.at(-1);
      if (last?.to === Infinity) {
        if (last.state === state && last.task === task) continue;
        last.to = between;
      }
      if (state in pauseMeanings) this.seen.set(machineTitle(machine), [...pauses.slice(-keptPauses), { state, task, from: between, to: Infinity }]);
    }
  }

  /**
   * A machine's pauses, with the times of the plan wherever it has them.
   * @param {Machine} machine @param {Task[]} tasks those on it @param {number} j its stage @param {SetupTimes} times @param {number[][]} closed @param {number} now
   * @returns {Pause[]}
   */
  of(machine, tasks, j, { setup, changeover }, closed, now) {
    const inTurn = tasks.filter((task) => task.start[j] !== null).sort((a, b) => Number(a.start[j]) - Number(b.start[j]));
    const setups = inTurn.map((task, i) => {
      const [last, to] = [inTurn[i - 1], Number(task.start[j])];
      const length = setup + (last && last.family !== task.family ? changeover : 0);
      return { state: 'setup', task: task.id, from: Math.max(workingTimeBefore(to, length, closed), last?.finish[j] ?? -Infinity), to };
    });
    const others = [];
    for (const pause of this.seen.get(machineTitle(machine)) ?? []) {
      const { state, task: id, from, to } = pause;
      if (state === 'down') others.push(pause);
      else if (state === 'blocked') others.push({ ...pause, from: tasks.find((task) => task.id === id)?.finish[j] ?? from, to: Math.min(to, now) });
      // The family before the first task is not known, so only having seen its changeover shows it.
      else if (id === setups[0]?.task) setups[0].from = Math.min(setups[0].from, from);
    }
    return [...setups, ...others];
  }
}

/** @param {Chart} chart @param {Lane} lane @param {Pause[]} pauses @param {number} now */
function drawPauses(chart, lane, pauses, now) {
  chart.clipped(() => pauses.forEach(({ state, task, from, to }) => {
    if (to <= from || to < chart.view.from || from > chart.view.to) return;
    chart.ctx.globalAlpha = from > now ? 0.55 : 1;
    drawPause(chart, lane, chart.x(from), chart.x(to), state);
    chart.explain(chart.x(from), chart.x(to), lane.top, lane.bottom,
      () => present([task, `About ${span((to < Infinity ? to : now) - from)} ${pauseMeanings[state]}`]).join('\n'));
  }));
}

/** @param {Status} status @param {LineDetail} line */
function laneLegend(status, { closed }) {
  const machines = lanedMachines(status).length > 0;
  return legend(machines && 'grey is a setup or a changeover', machines && 'a thin bar is a blocked machine', machines && '▨ stopped', closed && 'shaded times are outside the shifts');
}
