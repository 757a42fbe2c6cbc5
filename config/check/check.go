// Package check gives a verdict on each part of valid settings.
package check

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
	"github.com/takt-control/takt/controller"
	"github.com/takt-control/takt/solver"
)

// Result grades a verdict.
type Result string

// The results.
const (
	OK      Result = "ok"
	Warn    Result = "warn"    // works, but perhaps not as was meant
	Fail    Result = "fail"    // valid settings that this line or host cannot honour
	Invalid Result = "invalid" // settings that takt refuses
)

// Verdict is one finding.
type Verdict struct {
	Result  Result `json:"result"`
	Subject string `json:"subject"` // such as "press/cut"
	Message string `json:"message"`
}

// Settings judges what needs no device.
func Settings(s *config.Settings) []Verdict {
	verdicts := []Verdict{{OK, "settings", "every key is known and valid"}, run(s)}
	verdicts = append(verdicts, files(&s.NATS)...)
	for i := range s.Lines {
		line := &s.Lines[i]
		verdicts = append(verdicts, Verdict{OK, line.Name, describeLine(line)})
		for j := range line.Stages {
			verdicts = append(verdicts, stage(line.Name+"/"+line.Stages[j].Name, &line.Stages[j])...)
		}
		if cfg := s.Controller(line); cfg.Overload == controller.Reject {
			verdicts = append(verdicts, admission(line.Name+" admission", cfg.Dispatch()))
		}
		if line.Envelope != nil {
			verdicts = append(verdicts, envelope(s, line))
		}
	}
	return append(verdicts, ids(s))
}

// ids says what the lines' memories of ids take once they are full.
func ids(s *config.Settings) Verdict {
	// Checkpoints copy them, and the collector lets the heap grow to twice what is in use.
	const bytesEach, headroom, muchMB = 40, 4, 2000
	count := 0.0
	for i := range s.Lines {
		count += float64(max(0, s.Controller(&s.Lines[i]).RememberedIDs))
	}
	mb := math.Ceil(count * bytesEach / 1e6)
	verdict := Verdict{OK, "remembered_ids", fmt.Sprintf("up to %.0f ids of finished tasks take %.0f MB of memory, and up to %.0f MB with checkpoints and garbage", count, mb, headroom*mb)}
	if headroom*mb > muchMB {
		verdict.Result, verdict.Message = Warn, verdict.Message+"; if the host has less, lower remembered_ids"
	}
	return verdict
}

func run(s *config.Settings) Verdict {
	switch err := s.CheckRun(); {
	case errors.Is(err, config.ErrNoTopRate):
		return Verdict{Warn, "run", err.Error() + "; solve and sim need none"}
	case err != nil:
		return Verdict{Invalid, "run", err.Error()}
	case s.NATS.URL != "":
		return Verdict{OK, "run", "takt run will connect to the server in nats.url"}
	}
	return Verdict{OK, "run", fmt.Sprintf("takt run will embed a NATS server on %s, and store in %s", s.NATS.Listen, text.Printable(s.Store.Dir))}
}

// files says whether each file that the settings name can be read.
func files(nats *config.NATS) (verdicts []Verdict) {
	for _, file := range [][2]string{
		{"nats.credentials", nats.Credentials}, {"nats.nkey", nats.NKey}, {"nats.server_config", nats.ServerConfig},
		{"nats.tls.ca", nats.TLS.CA}, {"nats.tls.cert", nats.TLS.Cert}, {"nats.tls.key", nats.TLS.Key},
	} {
		key, path := file[0], file[1]
		if path == "" {
			continue
		}
		// The path is left out, in case it is the secret itself.
		verdict := Verdict{OK, key, "the file can be read"}
		if opened, err := text.Open(path, math.MaxInt32); err != nil {
			verdict = Verdict{Fail, key, "the file cannot be read: " + err.Error()}
		} else {
			opened.Close()
		}
		verdicts = append(verdicts, verdict)
	}
	return verdicts
}

func describeLine(line *config.Line) string {
	description := fmt.Sprintf("%s; feedback %s, overload %s", strings.Join(line.StageNames(), " → "), line.Feedback, line.Overload)
	if line.Shadow {
		description += "; in shadow, so it commands nothing"
	}
	return description
}

func stage(subject string, s *config.Stage) []Verdict {
	top, economic := s.TopRate(), s.EconomicRate()
	message := fmt.Sprintf("useful rates %.4g to %.4g, fallback %.4g", economic, top, s.Fallback())
	if math.IsInf(top, 1) {
		message = fmt.Sprintf("useful rates from %.4g, with no top", economic)
	}
	if useful := s.UsefulLevels(); len(useful) < len(s.Cost.Levels) {
		var unused []string
		for _, level := range s.Cost.Levels {
			if !slices.Contains(useful, level) {
				unused = append(unused, strconv.FormatFloat(level.Rate, 'g', -1, 64))
			}
		}
		message += "; levels never used: " + text.List(unused)
	}
	verdicts := []Verdict{{OK, subject, message}}
	if economic >= top && s.MinRate < top && len(s.Cost.Levels) != 1 {
		verdicts = append(verdicts, Verdict{Warn, subject, "full speed and then idling is always cheapest, so slowing this stage saves nothing; check the units of its cost"})
	}
	if fallback := s.Fallback(); fallback > 0 && s.Cost.Model == solver.Levels &&
		!slices.ContainsFunc(s.Cost.Levels, func(level solver.Level) bool { return level.Rate == fallback }) {
		verdicts = append(verdicts, Verdict{Warn, subject, fmt.Sprintf("fallback_rate %g is not one of its levels", fallback)})
	}
	if belowIdle(&s.Stage) {
		verdicts = append(verdicts, Verdict{Warn, subject, "draws less than idle_power at its slowest rate; the cost must give the whole power while busy, idle power included"})
	}
	return verdicts
}

func belowIdle(s *solver.Stage) bool {
	// With no slowest rate, any tiny one shows the limit.
	return s.BusyPower(max(s.EconomicRate(), 1e-9*min(s.TopRate(), 1))) < 0
}

// admission says what an acceptance is worth. Only the strict order keeps a later task from delaying an earlier.
func admission(subject string, order controller.Order) Verdict {
	if order == controller.Strict {
		return Verdict{OK, subject, "a task is accepted only if it can be on time without making another late"}
	}
	return Verdict{Warn, subject, fmt.Sprintf("under order %s, an acceptance is a forecast and no guarantee: tasks overtake, and the plant may choose other machines than takt expects", order)}
}

func envelope(s *config.Settings, line *config.Line) Verdict {
	subject, e := line.Name+" envelope", line.Envelope
	if err := s.Controller(line).CheckEnvelope(); err != nil {
		return Verdict{Fail, subject, err.Error()}
	}
	return Verdict{OK, subject, fmt.Sprintf("the line can honour bursts of %d at %g tasks a second, due in %v", e.Burst, e.Rate, e.MinDeadline)}
}
