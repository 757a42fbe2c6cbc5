package config

import (
	"errors"
	"strings"
	"time"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/controller/calendar"
)

// Calendar is a line's working hours. calendar.Calendar explains the fields.
type Calendar struct {
	Zone   string   `json:"zone"`
	Shifts []Shift  `json:"shifts"`
	Closed []string `json:"closed"`
}

// Shift is a stretch of work on some days of the week.
type Shift struct {
	Days Days   `json:"days"`
	From string `json:"from"`
	To   string `json:"to"`
}

// Days are names and ranges of weekdays with commas between. A file may list them.
type Days string

func (*Days) expand(n *decode.Node) (*decode.Node, error) {
	if n.Kind != decode.List {
		return n, nil
	}
	notDays := errors.New("must list days, such as [sat, sun]")
	if len(n.Items) == 0 {
		return nil, notDays
	}
	days := make([]string, len(n.Items))
	for i, item := range n.Items {
		if days[i] = item.Text; days[i] == "" {
			return nil, notDays
		}
	}
	return scalar(strings.Join(days, ",")), nil
}

// Clock returns the calendar's clock from origin.
func (c *Calendar) Clock(origin time.Time) (*calendar.Clock, error) {
	return c.controller().Clock(origin)
}

func (c *Calendar) controller() *calendar.Calendar {
	if c == nil {
		return nil
	}
	hours := &calendar.Calendar{Zone: c.Zone, Closed: c.Closed}
	if c.Shifts != nil {
		hours.Shifts = make([]calendar.Shift, len(c.Shifts))
	}
	for i, shift := range c.Shifts {
		hours.Shifts[i] = calendar.Shift{Days: string(shift.Days), From: shift.From, To: shift.To}
	}
	return hours
}
