package daemon

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/clock"
)

// Reload adds, removes and changes lines to match the settings. It checks them
// all first, so with an error nothing has changed. Sections other than lines and
// solver take effect only at a restart. The log, the status, the metrics and the
// dashboard tell of an error, or of a change to such a section.
func (d *Daemon) Reload(settings *config.Settings) error {
	return d.ReloadFrom(func() (*config.Settings, error) { return settings, nil })
}

// ReloadFrom is Reload for settings that may not be readable, which is told of likewise.
func (d *Daemon) ReloadFrom(load func() (*config.Settings, error)) error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	if d.ctx.Err() != nil {
		return errStopped
	}
	settings, err := load()
	if err == nil {
		err = d.reload(settings)
	}
	if err != nil {
		d.reloadFailed(err, "not reloaded; nothing has changed")
	}
	return err
}

func (d *Daemon) reloadFailed(err error, outcome string) {
	d.reloadProblem.Store(fmt.Sprintf("%s: %.1000s", outcome, err))
	d.log.Error().Err(err).Msg(outcome)
}

// lastReloadProblem says what the last reload left undone, or else returns "".
func (d *Daemon) lastReloadProblem() string {
	problem, _ := d.reloadProblem.Load().(string)
	return problem
}

func (d *Daemon) reload(settings *config.Settings) error {
	if err := settings.CheckRun(); err != nil {
		return err
	}
	wanted := map[string]bool{}
	var added, changed []*spec
	for i := range settings.Lines {
		s := specOf(settings, &settings.Lines[i])
		wanted[s.Name] = true
		switch l := d.line(s.Name); {
		case l == nil:
			added = append(added, s)
		case !reflect.DeepEqual(l.spec.Load(), s):
			if err := l.checkFit(s); err != nil {
				return fmt.Errorf("line %s: %w", s.Name, err)
			}
			changed = append(changed, s)
		}
	}

	// This comes before the lines change, since one of them may yet find a problem.
	problem := ""
	if sections := d.needRestart(settings); len(sections) > 0 {
		problem = "changes to " + text.List(sections) + " take effect only at a restart"
		d.log.Warn().Strs("sections", sections).Msg("these settings have changed, and take effect only at a restart")
	}
	d.reloadProblem.Store(problem)
	d.names.Store(new(lineNames(settings)))
	// Removals come first, to free devices that another line may now name.
	removed := 0
	for _, l := range d.allLines() {
		if !wanted[l.name] {
			d.removeLine(l)
			removed++
		}
	}
	for _, s := range changed {
		l := d.line(s.Name)
		l.spec.Store(s)
		l.endTerm(errReloaded)
	}
	for _, s := range added {
		d.startLine(s)
	}
	d.log.Info().Int("added", len(added)).Int("changed", len(changed)).Int("removed", removed).Msg("reloaded the settings")
	return nil
}

// checkFit tries new settings on a copy of a line that this daemon leads.
func (l *line) checkFit(s *spec) error {
	t := l.leading()
	if t == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(l.daemon.ctx, broker.Timeout)
	defer cancel()
	var snapshot []byte
	if t.driver.call(ctx, func(clock.Moment) { snapshot = t.driver.checkpoint(false) }) != nil {
		return errors.New("it is changing leader; try again")
	}
	if _, _, err := controller.Restore(s.core, snapshot); err != nil {
		return fmt.Errorf("%w: %w", errMisfit, err)
	}
	return nil
}

func (d *Daemon) removeLine(l *line) {
	l.stop(errStopped)
	<-l.done
	d.mu.Lock()
	delete(d.lines, l.name)
	d.mu.Unlock()
	l.log.Warn().Msg("the line is no longer in the settings; its tasks stay in the store")
}

func (d *Daemon) needRestart(next *config.Settings) (sections []string) {
	for _, section := range []struct {
		name     string
		was, now any
	}{
		{"nats", d.settings.NATS, next.NATS}, {"store", d.settings.Store, next.Store}, {"http", d.settings.HTTP, next.HTTP},
		{"mqtt", d.settings.MQTT, next.MQTT}, {"log", d.settings.Log, next.Log},
	} {
		if !reflect.DeepEqual(section.was, section.now) {
			sections = append(sections, section.name)
		}
	}
	return sections
}
