// The dashboard: asks the daemon for its state, over and over, and shows it.

// In milliseconds.
const pollPause = 300;
const slowPollPause = 1000;
const answerPatience = 4000;

class Dashboard {
  constructor() {
    this.title = el('h1', 'takt');
    this.links = el('nav');
    this.connection = el('.push.soft.small');
    this.reload = Object.assign(el('section.card'), { hidden: true });
    this.verdict = Object.assign(el(''), { role: 'status' });
    this.verdict.style.display = 'contents';
    this.summary = el('.summary', this.verdict);
    this.rowsNote = el('span.soft.small');
    this.legend = el('');
    this.lanesTitle = el('h2');
    this.lanesLegend = el('');
    this.side = el('aside.stack');
    this.table = el('');
    this.details = /** @type {HTMLDetailsElement} */ (el('details.card', el('summary', 'Tasks as a table'), this.table));
    const timeline = this.timeline = new Timeline();
    this.body = el('.columns', el('main.stack',
      el('section.card', el('.heading', el('h2', 'Tasks'), this.rowsNote, timeline.controls), timeline.tasks.element, this.legend),
      el('section.card', el('.heading', this.lanesTitle, el('span.soft.small', 'a block is one task: its height is the rate, and pale is planned')),
        timeline.rates.element, this.lanesLegend),
      this.details), this.side);
    this.lineName = '';
    this.heardAt = 0;
    this.turnTo('');
    document.body.append(el('header', this.title, this.links, this.connection), this.reload, this.summary, this.body);
  }

  /** @param {string} lineName */
  turnTo(lineName) {
    this.lineName = lineName;
    this.timeline.clear();
    this.setTiles([]);
    this.body.hidden = true;
  }

  /** @param {HTMLElement[]} tiles */
  setTiles(tiles) {
    if (this.summary.children.length !== tiles.length + 1) this.summary.replaceChildren(this.verdict, ...tiles);
    else fill(this.summary, this.verdict, ...tiles);
  }

  /** @param {Verdict} verdict @param {boolean} stale whether the rest of the page is out of date */
  pronounce(verdict, stale) {
    fill(this.verdict, verdictTile(verdict));
    document.title = `${signs[verdict.tone]} ${verdict.title} · ${this.lineName} · takt`;
    for (const part of [this.body, ...this.summary.querySelectorAll('.tile')]) part.classList.toggle('stale', stale);
  }

  /** @param {State} state */
  show({ daemon, version, reload_problem, lines, line }) {
    this.heardAt = Date.now() / 1000;
    this.links.classList.remove('stale');
    const about = present([daemon, version !== 'unknown' && version]).join(' · ');
    fill(this.connection, `${about} · `, el('span.good', '● live'), ` ${clockTime(line?.at ?? this.heardAt)}`);
    const undone = reload_problem ?? line?.status?.reload_problem;
    this.reload.hidden = !undone;
    fill(this.reload, flagged('warn', `Settings of ${reload_problem ? daemon : line?.status?.leader}:`), ` ${undone ?? ''}`);
    if (!line) return this.pronounce({ tone: 'plain', title: 'No lines', detail: 'The daemon runs no line.' }, true);
    if (line.name !== this.lineName) this.turnTo(line.name);
    fill(this.title, 'takt ', el('span.soft', '/ '), line.name);
    fill(this.links, ...lineLinks(lines, line));
    const { status } = line;
    if (status) {
      this.body.hidden = false;
      this.setTiles(statusTiles(line, status, daemon));
      const byMachine = lanedMachines(status).length > 0;
      fill(this.lanesTitle, byMachine ? 'Machines' : 'Stages');
      fill(this.lanesLegend, laneLegend(status, line));
      if (byMachine) setMachineLanes(this.timeline.rates, status);
      else this.timeline.rates.setLanes(status.stages.length > 4 ? 4.6 : 5.8, status.stages.map(stageCaption));
      this.timeline.update(line, status);
      const drawn = this.timeline.rows.filter((task) => !task.outcome).length;
      fill(this.rowsNote, this.timeline.paused ? flagged('warn', 'paused') : drawn < status.pending && `the first ${drawn} of ${figure(status.pending)} pending`);
      fill(this.legend, taskLegend(status.stages));
      fill(this.side, ...sideCards(line, status));
      if (this.details.open) fill(this.table, taskTable(line));
    }
    this.pronounce(judge(line), !status);
  }

  /** @param {string} why */
  showLost(why) {
    this.links.classList.add('stale');
    fill(this.connection, flagged('bad', 'not connected'));
    const shown = this.heardAt ? ` What is shown is from ${clockTime(this.heardAt)}.` : '';
    this.pronounce({ tone: 'bad', title: 'Daemon lost', detail: `${why}${shown} Trying again.` }, true);
  }
}

/** The state, or a sentence on why there is none. @returns {Promise<State | string>} */
async function fetchState() {
  // The base has no credentials, which fetch would refuse, and keeps a proxy's prefix.
  const url = new URL(`dashboard/state?line=${location.hash.slice(1)}`, location.origin + location.pathname);
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(answerPatience) });
    return response.ok ? await response.json() : `It answers ${response.status} ${response.statusText}.`;
  } catch {
    return 'It does not answer.';
  }
}

/** @param {string} version of the daemon that served the page */
async function main(version) {
  const dashboard = new Dashboard();
  /** @param {number} milliseconds */
  const frame = (milliseconds) => {
    requestAnimationFrame(frame);
    dashboard.timeline.animate(milliseconds);
  };
  requestAnimationFrame(frame);
  for (;;) {
    const state = await fetchState();
    try {
      if (typeof state === 'string') dashboard.showLost(state);
      else if (state.version !== version) location.reload();
      else dashboard.show(state);
    } catch (error) {
      // A page that has stopped must not go on saying that all is well.
      reportError(error);
      dashboard.showLost('This page could not show its answer.');
    }
    await new Promise((resume) => setTimeout(resume, document.hidden || typeof state === 'string' ? slowPollPause : pollPause));
  }
}
