// The dashboard's text: tiles, lists and tables, made afresh from each state.

const listedNotices = 6;
const listedTasks = 25;

/** @param {LineDetail} line @param {Status} status @param {string} daemon */
function statusTiles(line, status, daemon) {
  const { done, late, rejected, saved, full_speed_cost: fullSpeed } = status.totals;
  const leader = status.leader === daemon ? 'this daemon leads' : `led by ${status.leader}; this daemon is a ${line.role}`;
  return [
    tile(status.shadow ? 'Energy it would save' : 'Energy saved', fullSpeed > 0 ? percent(saved / fullSpeed) : '–',
      fullSpeed > 0 ? 'against full speed, above idle' : 'no work has finished yet'),
    tile('Pending', figure(status.pending), `${figure(status.at_risk)} at risk · aiming ${span(status.margin)} early`),
    // Rounded down, so that one miss in many is never 100%.
    tile('Done on time', done ? percent(Math.floor(1000 * (done - late) / done) / 1000) : '–',
      `${figure(late)} late of ${figure(done)}${rejected ? ` · ${figure(rejected)} rejected` : ''}`),
    tile('Mode', capitalised(words(status.mode)), status.shadow ? `in shadow; ${leader}` : leader),
  ];
}

/** @param {Stage} stage @param {number} j */
function stageCaption(stage, j) {
  const doing = stage.down ? flagged('bad', 'down') : stage.task === null ? el('span.soft', 'idle') : el('b', figure(stage.rate));
  const waiting = stage.queue - (stage.task === null ? 0 : 1);
  const atLimit = stage.rate >= stage.top_rate * (1 - 1e-6) && stage.rate > 0;
  return [
    el('.row', swatched(stage.name, j), doing),
    track(stage.rate / stage.top_rate, seriesColour(j)),
    el('.row.small.soft', `${shortFigure(waiting)} waiting`, atLimit ? flagged('warn', 'max') : stage.rate > 0 && el('span', `${Math.round(100 * stage.rate / stage.top_rate)}%`)),
    stage.actuator && el('.small.clip', flagged(actuatorTone(stage.actuator), `actuator ${words(stage.actuator.state)}`)),
  ];
}

/** @param {LineDetail} line @param {Status} status */
function riskCard({ risks = [] }, status) {
  if (!status.at_risk) return card('At risk', null, el('p.soft', 'No task is expected to be late.'));
  // Tasks often share a reason, which is then given once.
  const items = risks.map((task, i) => el('li',
    task.risk !== risks[i - 1]?.risk && el('.small', flagged('bad', capitalised(task.risk ?? ''))),
    el('.row', named(task.id), el('span.soft', outlook(task)))));
  const more = status.at_risk - risks.length;
  return card('At risk', count(status.at_risk, 'task'), el('ul', ...items, more > 0 && el('li.soft', `${figure(more)} ${risks.length ? 'more' : 'far down the queue'}`)));
}

/** @param {Status} status */
function budgetCard({ budget, totals: { extra_late: extra, done } }) {
  if (!budget) return null;
  const share = done ? extra / done : 0;
  const spent = `${figure(extra)} of ${figure(done)}${extra ? ` (${finePercent(share)})` : ''}`;
  return card('Extra late tasks', 'on time at full speed',
    el('.row', share > budget.share ? flagged('warn', spent) : el('b', spent), el('span.soft', `budget ${finePercent(budget.share)}`)),
    el('p.small.soft', budget.holding_back ? 'Holding back: running faster than the known deadlines need.' : 'The budget is not holding back any saving.'));
}

/** @param {Status} status */
function actuatorCard({ stages, machines, energy = [], inputs, heartbeat }) {
  const driven = machines?.map((machine) => ({ name: machineTitle(machine), actuator: machine.actuator })) ?? stages;
  const devices = driven.flatMap(({ name, actuator }) => (!actuator ? [] : el('li',
    el('.row', named(name), flagged(actuatorTone(actuator), words(actuator.state))),
    el('.small.soft', present([actuator.type, actuator.device, actuator.host && `on ${actuator.host}`]).join(' '), actuator.message && `: ${actuator.message}`))));
  const meters = energy.map(({ host, device, seconds, measured, modelled, problem }) => el('li.small.soft', `${device ?? 'CPU'} energy${host ? ` on ${host}` : ''}: `,
    measured === null ? `not measured (${problem})` : `${figure(measured)} J measured and ${figure(modelled)} modelled, in ${span(seconds)}`));
  for (const [name, tags] of Object.entries({ inputs, heartbeat })) {
    if (tags) devices.push(el('li', el('.row', name, flagged(actuatorTone(tags), words(tags.state))), tags.message && el('.small.soft', tags.message)));
  }
  return card('Actuators', null, devices.length ? el('ul', ...devices, ...meters) : el('p.soft', 'None: the plant follows commands.'));
}

/** @param {LineDetail} line */
function noticeCard({ notices = [], status }) {
  /** @type {Record<string, Tone>} */
  const tones = { mode: 'plain', late: 'bad', loss: 'bad' };
  const losses = (status?.losses ?? []).map((loss) => el('li.small', flagged('bad', 'loss'), ` ${loss}`));
  const items = notices.filter(({ kind }) => kind !== 'loss' || !status).slice(-listedNotices).reverse().map((notice) => el('li.small',
    el('span.soft', `${clockTime(timeOf(notice))} `), notice.kind !== 'mode' && flagged(tones[notice.kind] ?? 'warn', words(notice.kind)),
    notice.task && el('bdi', ` ${notice.task}`), ` ${notice.message}`));
  return card('Notices', null, items.length + losses.length ? el('ul', ...losses, ...items) : el('p.soft', 'None yet.'));
}

/** @param {LineDetail} line @param {Status} status */
function sideCards(line, status) {
  return [
    riskCard(line, status),
    budgetCard(status),
    card('Cost by stage', 'energy above idle', costBars(status.stages)),
    card('Most expensive deadlines', 'saved by 1 s more', priceBars(line.tasks ?? [])),
    actuatorCard(status),
    noticeCard(line),
  ];
}

/** @param {LineDetail} line */
function taskTable({ tasks = [], exits = [] }) {
  return table(['Task', 'Where', 'Deadline', 'Outlook'], [
    ...exits.slice(-listedTasks / 5).map((exit) => [named(exit.task ?? ''), `done at ${clockTime(timeOf(exit))}`, '', exit.message]),
    ...tasks.slice(0, listedTasks).map((task) => [named(task.id), task.stage, clockTime(task.deadline), task.risk ? flagged('bad', outlook(task)) : outlook(task)]),
  ]);
}

/** Lines in trouble come first, so that none hides among hundreds. @param {LineSummary[]} lines @param {LineDetail} shown */
function lineLinks(lines, shown) {
  const judged = lines.map((line) => ({ name: line.name, verdict: judge(line.name === shown.name ? shown : line) }));
  return judged.sort((a, b) => Number(b.verdict.tone === 'bad') - Number(a.verdict.tone === 'bad')).map(({ name, verdict }) => Object.assign(
    el('a', flagged(verdict.tone, ''), name),
    { href: `#${encodeURIComponent(name)}`, title: verdict.title, ariaCurrent: `${name === shown.name}` }));
}
