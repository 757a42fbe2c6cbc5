// The report of takt solve for a line with machines, buffers, setups or shifts.

/** @typedef {PlanData & {sequenced: boolean, plant: PlantData, lanes: Lanes, listed: (Task & {lateness: number})[]}} ScheduleData */

/** @param {ScheduleData} schedule @param {Limits[]} stages @returns {Child[]} */
function scheduleReport(schedule, stages) {
  const summary = planSummary(schedule, 'task', schedule.tasks, stages.length, schedule.sequenced);
  if (!schedule.tasks) return [summary];
  const zoom = new Zoom(schedule.seconds);
  const machines = machineChart(zoom, schedule.plant, stages, () => schedule.lanes);
  const tasks = schedule.listed.map((task) => ({ ...task, risk: task.lateness > 0 ? 'it is late even at full speed' : undefined }));
  return [
    summary,
    costCards(schedule, stages),
    zoom.toolbar,
    card('Machines', 'a plan does not mark blocking', machines.chart.element, machines.legend),
    taskCard(zoom, schedule, tasks, stages, schedule.plant),
  ];
}
