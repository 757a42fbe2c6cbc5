// Whether a line is fine, in a few words.

/** @typedef {{type: string, device: string, host?: string, state: string, message?: string}} Actuator */
/** @typedef {Limits & {task: string | null, rate: number, down: boolean, queue: number, cost: number, actuator?: Actuator}} Stage */
/** @typedef {{host?: string, device?: string, seconds: number, measured: number | null, modelled: number, problem?: string}} Meter */
/**
 * Go's wire.Status.
 * @typedef {object} Status
 * @property {string} at
 * @property {string} mode
 * @property {boolean} shadow
 * @property {string} leader
 * @property {string} [order]
 * @property {number} pending
 * @property {number} at_risk
 * @property {number} margin
 * @property {number} [clock_skew]
 * @property {string[]} [losses]
 * @property {string[]} [warnings]
 * @property {string} [reload_problem]
 * @property {Record<'accepted' | 'done' | 'late' | 'extra_late' | 'rejected' | 'invalid' | 'cost' | 'full_speed_cost' | 'saved', number>} totals
 * @property {Stage[]} stages
 * @property {Machine[]} [machines]
 * @property {{share: number, allowed_lag: number | null, holding_back: boolean}} [budget]
 * @property {Meter[]} [energy]
 * @property {{state: string, message?: string}} [inputs]
 * @property {Actuator} [heartbeat]
 */
/** @typedef {{at: string, kind: string, task?: string, message: string, late?: boolean}} Notice */
/** @typedef {{name: string, role: string, problem?: string, status: Status | null, notices?: Notice[], closed?: number[][]}} LineSummary */
/** @typedef {Task & {stage: string}} PendingTask */
/** @typedef {LineSummary & {at: number, tasks?: PendingTask[], risks?: PendingTask[], exits?: Notice[], setups?: SetupTimes[]}} LineDetail */
/** @typedef {{daemon: string, version: string, reload_problem?: string, lines: LineSummary[], line: LineDetail | null}} State */

/** A miss or a refusal colours the verdict for this many seconds, so that a glance catches it. */
const troubleMemory = 60;

/** In Unix seconds. @param {Notice | Status} stamped */
function timeOf(stamped) {
  return Date.parse(stamped.at) / 1000;
}

/** @param {string} code such as "stage_down" */
function words(code) {
  return code.replaceAll('_', ' ');
}

/** @param {string} text */
function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {{state: string}} actuator @returns {Tone} */
function actuatorTone({ state }) {
  return state === 'ok' ? 'good' : state === 'waiting' ? 'plain' : 'bad';
}

/** The gravest thing that is true of a line. @param {LineSummary} line @returns {Verdict} */
function judge({ status, problem, notices = [], closed = [] }) {
  if (!status) return { tone: 'bad', title: 'Not under control', detail: `${capitalised(problem ?? '')}. Stages run at their fallback rates once their commands expire.` };
  const atRisk = `${figure(status.at_risk)} of ${count(status.pending, 'pending task')}`;
  const stopped = status.stages.filter((stage) => stage.down).map((stage) => stage.name);
  if (stopped.length) return { tone: 'bad', title: 'Stage down', detail: `${stopped.join(', ')} stopped, with ${atRisk} at risk.` };
  if (status.inputs && actuatorTone(status.inputs) === 'bad') return { tone: 'bad', title: `Inputs: ${words(status.inputs.state)}`, detail: `${capitalised(status.inputs.message ?? '')}.` };
  for (const { name, actuator } of status.stages) {
    if (actuator && actuatorTone(actuator) === 'bad') return { tone: 'bad', title: `Actuator: ${words(actuator.state)}`, detail: `${name} may not be running at its commanded rate.` };
  }
  const down = (status.machines ?? []).filter(({ state }) => state === 'down').map(machineTitle);
  if (down.length) {
    const names = `${down.slice(0, 6).join(', ')}${down.length > 6 ? ' and more' : ''}`;
    return { tone: status.at_risk ? 'bad' : 'warn', title: `${count(down.length, 'machine')} down`, detail: `${names} stopped, with ${atRisk} at risk.` };
  }
  if (status.at_risk) return { tone: 'bad', title: `${count(status.at_risk, 'task')} at risk`, detail: `${atRisk} ${status.at_risk === 1 ? 'is' : 'are'} expected to be late.` };
  if (status.mode === 'full_speed') return { tone: 'warn', title: 'At full speed', detail: 'There is no checked plan, so no energy is being saved.' };
  for (const [kind, title] of [['loss', 'Stored data lost'], ['late', 'Late just now'], ['rejected', 'Turning tasks away'], ['invalid', 'Refusing events']]) {
    const last = notices.findLast((notice) => notice.kind === kind);
    if (last && timeOf(status) - timeOf(last) < troubleMemory) return { tone: 'warn', title, detail: `Last at ${clockTime(timeOf(last))}; see the notices. No pending task is at risk.` };
  }
  if (status.reload_problem) return { tone: 'warn', title: 'Settings not in force', detail: `The last reload left ${status.leader} with other settings than its file has.` };
  if (status.warnings?.length) return { tone: 'warn', title: 'Check the broker', detail: `${capitalised(status.warnings.join('; '))}.` };
  if (status.clock_skew) return { tone: 'warn', title: 'Clocks disagree', detail: `A producer's clock is ${span(Math.abs(status.clock_skew))} ${status.clock_skew > 0 ? 'ahead' : 'behind'}.` };
  const shadow = status.shadow ? ' In shadow: no commands are sent.' : '';
  if (status.mode === 'off_shift') {
    const opens = closed.find(([, to]) => to > timeOf(status))?.[1];
    return { tone: 'good', title: 'Outside the shifts', detail: `${opens ? `Work resumes in ${span(opens - timeOf(status))}. ` : ''}No pending task is at risk.${shadow}` };
  }
  if (!status.pending) return { tone: 'good', title: 'Idle', detail: `Ready, with no task pending.${shadow}` };
  const holding = status.budget?.holding_back ? ' Saving less than it could, to keep the budget of late tasks.' : '';
  return { tone: 'good', title: 'On time', detail: `Every pending task is planned to meet its deadline.${holding}${shadow}` };
}
