package controller

import (
	"fmt"
	"slices"

	"github.com/takt-control/takt/controller/internal/codec"
	"github.com/takt-control/takt/controller/internal/shop"
)

func (c *Controller) takeReconfigure(e Reconfigure) *Refusal {
	cfg, err := e.Config.withDefaults()
	if err != nil {
		return invalid("%v", err)
	}
	before, told := describe(c.cfg), len(c.monitor.notices)
	changes := before.changesTo(describe(cfg))
	if len(changes) == 0 && cfg.Solver == c.cfg.Solver {
		return nil
	}
	if err := c.reconfigure(cfg); err != nil {
		return invalid("%v", err)
	}
	c.tracker.Advance(c.shop.Now) // new hours can bring an announced arrival forward
	for i, change := range changes {
		c.monitor.notices = slices.Insert(c.monitor.notices, told+i, Notice{Kind: NoticeMode, Message: "the settings have changed: " + change})
	}
	return nil
}

// reconfigure lays the line out anew, and carries its state over by name.
func (c *Controller) reconfigure(cfg Config) error {
	old := *c
	before, after := old.cfg.stageNames(), cfg.stageNames()
	sameStages := slices.Equal(before, after)
	if !sameStages && len(c.shop.Queue) > 0 {
		return fmt.Errorf("%d tasks are pending on stages %q, but the settings now have %q; let them finish or cancel them under the old stages first",
			len(c.shop.Queue), before, after)
	}
	c.layOut(cfg)
	c.shop.Clock.Now = old.shop.Clock.Now
	c.shop.Clock.Set(cfg.Calendar, old.shop.Clock.Origin, old.shop.Now)
	if cfg.RememberedIDs == old.cfg.RememberedIDs {
		c.tracker.Past = old.tracker.Past
	} else {
		codec.Copy(c.tracker.Past.Transfer, old.tracker.Past.Transfer)
	}

	heirs := c.shop.HeirsOf(old.shop)
	if c.planner.FullSpeed = old.planner.FullSpeed; sameStages {
		c.planner.Adopt(old.planner, heirs)
	}
	c.tracker.Adopt(old.tracker, heirs, sameStages)
	for k, heir := range heirs {
		if heir == nil {
			c.monitor.totals.Cost += old.shop.Machines[k].Cost()
		} else {
			old.sent[k].Stage, old.sent[k].Machine = heir.Stage.Index, heir.Index
			c.sent[heir.Number] = old.sent[k]
		}
	}
	for _, m := range c.shop.Machines {
		if !cfg.Stages[m.Stage.Index].hasRunningTag(m.Index) {
			m.Restrictions[shop.RunningTag] = shop.Restriction{}
		}
	}
	c.tracker.Retime()
	if c.resend = true; c.shop.Clock.Now > -never {
		c.wake = c.shop.Clock.Now
		c.planner.ReviewBy(c.shop.Now)
	}
	return nil
}

func (cfg Config) stageNames() (names []string) {
	for j := range cfg.Stages {
		names = append(names, cfg.Stages[j].Name)
	}
	return names
}
