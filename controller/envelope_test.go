package controller

import (
	"strings"
	"testing"
)

func TestCheckEnvelopeSaysWhatIsShort(t *testing.T) {
	for want, e := range map[string]Envelope{
		"":                           {Burst: 3, Rate: 1, MaxWork: []float64{2, 4}, MinDeadline: 3.5},
		"takes 3.5s":                 {Burst: 3, Rate: 1, MaxWork: []float64{2, 4}, MinDeadline: 3.4},
		`"weld" needs a rate of 4.4`: {Burst: 1, Rate: 1.1, MaxWork: []float64{2, 4}, MinDeadline: 99},
	} {
		cfg := twoStages()
		cfg.Envelope = &e
		if err := cfg.CheckEnvelope(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: error %v, want %q", e, err, want)
		}
	}
}

func TestLeavingTheEnvelopeIsNoticedOnce(t *testing.T) {
	cfg := twoStages()
	cfg.Feedback, cfg.Envelope = NoFeedback, &Envelope{Burst: 2, Rate: 1, MaxWork: []float64{2, 2}, MinDeadline: 5}
	l := newLine(t, cfg)
	l.step(0, job("a", 0, 5, 2, 2), job("b", 0, 5, 2, 2), job("third", 0, 5, 1, 1), job("fourth", 0, 5, 1, 1))
	l.step(10, job("c", 10, 15, 2, 2), job("heavy", 10, 15, 2, 3))
	l.step(20, job("d", 20, 25, 2, 2), job("tight", 20, 24, 1, 1))
	l.wantNotices(NoticeEnvelope, "third", "heavy", "tight")
}
