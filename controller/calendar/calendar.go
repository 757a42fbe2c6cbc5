// Package calendar says when a line works, and converts between elapsed time
// and working time.
package calendar

// Calendar is a line's working hours. Checkpoints store it as JSON.
type Calendar struct {
	Zone   string   `json:"zone"`             // an IANA name, such as Europe/Berlin
	Shifts []Shift  `json:"shifts,omitempty"` // none means all day, every day
	Closed []string `json:"closed,omitempty"` // dates such as 2026-12-25
}

// Shift is a stretch of work on some days of the week.
type Shift struct {
	Days string `json:"days"` // such as mon-fri, or sat,sun
	From string `json:"from"` // such as 06:00
	To   string `json:"to"`   // on the next day, unless it is after From
}
