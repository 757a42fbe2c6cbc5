package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/takt-control/takt/config/check"
)

func TestCheckVerdicts(t *testing.T) {
	const (
		line   = "lines:\n- name: press\n  stages:\n  - name: cut\n"
		cubic  = line + "    cost: {model: power, k: 1, alpha: 3}\n"
		capped = cubic + "    max_rate: 2\n"
		levels = line + "    cost: {model: levels, levels: [{rate: 1, power: 1}, {rate: 2, power: 5}, {rate: 3, power: 6}]}\n"
	)
	for _, c := range []struct {
		settings string
		code     int
		result   check.Result
		says     string
	}{
		{capped + "  envelope: {burst: 2, rate: 1, max_work: [1], min_deadline: 5s}\n", 0, check.OK, "can honour"},
		{capped + "  envelope: {burst: 2, rate: 9, max_work: [1], min_deadline: 5s}\n", exitFailed, check.Fail, "envelope"},
		{capped + "    max_rat: 2\n", exitBadInput, check.Invalid, `did you mean "max_rate"`},
		{capped + "http: {listen: '0.0.0.0:8080'}\n", exitBadInput, check.Invalid, "http.listen"},
		{capped + "nats: {url: 'nats://127.0.0.1:1', credentials: absent.creds}\n", exitFailed, check.Fail, "nats.credentials"},
		{capped, 0, check.OK, "100000 ids of finished tasks take 4 MB"},
		{capped + "  remembered_ids: 0\n", 0, check.OK, "take 0 MB"},
		{capped + "  remembered_ids: 50000000\n", 0, check.Warn, "take 2000 MB"},
		{cubic, 0, check.Warn, "max_rate"},
		{capped + "    idle_power: 1\n", 0, check.Warn, "less than idle_power"},
		{strings.Replace(capped, "k: 1", "k: 1, base: 100", 1), 0, check.Warn, "saves nothing"},
		{levels, 0, check.OK, "levels never used: 2"},
		{levels + "    fallback_rate: 1.5\n", 0, check.Warn, "not one of its levels"},
	} {
		stdout, _, code := takt(t, "check", "--json", "--config", writeFile(t, "line.yaml", c.settings))
		var answer struct {
			OK     bool
			Checks []check.Verdict
		}
		err := json.Unmarshal([]byte(stdout), &answer)
		said := slices.ContainsFunc(answer.Checks, func(v check.Verdict) bool {
			return v.Result == c.result && strings.Contains(v.Subject+v.Message, c.says)
		})
		if err != nil || !said || code != c.code || answer.OK != (code == 0) {
			t.Errorf("want %s %q; got exit %d, %v:\n%s", c.result, c.says, code, err, stdout)
		}
	}
}
