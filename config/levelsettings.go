package config

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/takt-control/takt/config/internal/decode"
)

// expand takes each level's setting out of the stage's cost, which is the
// solver's type and has no place for it.
func (s *Stage) expand(n *decode.Node) (_ *decode.Node, err error) {
	return withKey(n, "cost", func(cost *decode.Node) *decode.Node {
		return withKey(cost, "levels", func(levels *decode.Node) *decode.Node {
			plain := *levels
			plain.Items = slices.Clone(levels.Items)
			for i, level := range levels.Items {
				plain.Items[i] = withKey(level, "setting", func(setting *decode.Node) *decode.Node {
					if s.LevelSettings == nil {
						s.LevelSettings = make([]*float64, len(levels.Items))
					}
					if err == nil {
						err = decoder.Assign(indexed("cost.levels", i)+".setting", setting, &s.LevelSettings[i])
					}
					return nil
				})
			}
			return &plain
		})
	}), err
}

// withKey returns n with a key's value replaced, or removed if the new one is
// nil. It copies n, which a YAML alias may share.
func withKey(n *decode.Node, key string, replace func(*decode.Node) *decode.Node) *decode.Node {
	i := slices.IndexFunc(n.Entries, func(e decode.Entry) bool { return strings.EqualFold(strings.TrimSpace(e.Key), key) })
	if i < 0 {
		return n
	}
	changed := *n
	changed.Entries = slices.Clone(n.Entries)
	if changed.Entries[i].Value = replace(n.Entries[i].Value); changed.Entries[i].Value == nil {
		changed.Entries = slices.Delete(changed.Entries, i, i+1)
	}
	return &changed
}

// Setting returns what a device is sent for a rate: the setting of the slowest
// level that is no slower, or else rate × scale. A rate of 0 gives 0.
func (s *Stage) Setting(a *Actuator, rate float64) float64 {
	if rate == 0 || len(s.LevelSettings) == 0 {
		return rate * a.Scale
	}
	const rounding = 1e-9
	least, chosen := min(rate, s.TopRate())*(1-rounding), -1
	for i, level := range s.Cost.Levels {
		if level.Rate >= least && (chosen < 0 || level.Rate < s.Cost.Levels[chosen].Rate) {
			chosen = i
		}
	}
	if setting := s.LevelSettings[chosen]; setting != nil {
		return *setting
	}
	return rate * a.Scale
}

func (s *Stage) everyLevelHasSetting() bool {
	return len(s.LevelSettings) > 0 && !slices.Contains(s.LevelSettings, nil)
}

func (s *Stage) validateSettings(a *Actuator) error {
	for i, setting := range s.LevelSettings {
		if setting != nil && (*setting == 0 || math.Signbit(*setting) && !a.reverses()) {
			return fmt.Errorf("cost.levels[%d].setting: must be above 0, unless it is to reverse a signed drive", i)
		}
	}
	return nil
}
