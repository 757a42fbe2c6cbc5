package config

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
)

const (
	envPrefix     = "TAKT_"
	keyAnnotation = "takt-setting"
)

// serviceLink matches the variables that Kubernetes and Docker set for a
// service whose name starts with takt.
var serviceLink = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT.*|PORT|PORT_\d+_.*)$`)

// BindFlag makes a flag, when given, override a key such as "solver.method".
// It panics if there is no such flag or key.
func BindFlag(flags *pflag.FlagSet, flag, key string) {
	_, known := decode.SingleValues(new(Settings))[key]
	if err := flags.SetAnnotation(flag, keyAnnotation, []string{key}); err != nil || !known {
		panic(fmt.Sprintf("config: cannot bind --%s to %s", flag, key))
	}
}

// override lays the environment and the flags over the file's values.
func (s *Settings) override(flags *pflag.FlagSet) error {
	targets := decode.SingleValues(s)
	keys := slices.Sorted(maps.Keys(targets))
	if err := checkEnvironment(keys); err != nil {
		return err
	}
	layers := viper.New()
	sources := map[string]string{}
	for _, key := range keys {
		layers.MustBindEnv(key, envName(key))
		sources[key] = envName(key)
	}
	var err error
	if flags != nil {
		flags.VisitAll(func(flag *pflag.Flag) {
			if bound := flag.Annotations[keyAnnotation]; flag.Changed && bound != nil {
				err = firstError(err, layers.BindPFlag(bound[0], flag))
				sources[bound[0]] = "--" + flag.Name
			}
		})
	}
	s.places.Overrides = map[string]string{}
	for _, key := range keys {
		if err == nil && layers.IsSet(key) {
			s.places.Overrides[key] = sources[key]
			err = decoder.Assign(key, scalar(layers.GetString(key)), targets[key])
		}
	}
	return err
}

func envName(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// checkEnvironment refuses a variable that was surely meant as a setting and
// is none. Other TAKT_ variables may belong to the user's own scripts.
func checkEnvironment(keys []string) error {
	names := make([]string, len(keys))
	sections := []string{"LINES"}
	for i, key := range keys {
		names[i] = strings.TrimPrefix(envName(key), envPrefix)
		section, _, _ := strings.Cut(names[i], "_")
		sections = append(sections, section)
	}
	for _, variable := range os.Environ() {
		full, _, _ := strings.Cut(variable, "=")
		name, ours := strings.CutPrefix(full, envPrefix)
		if !ours || slices.Contains(names, name) || serviceLink.MatchString(full) {
			continue
		}
		section, rest, _ := strings.Cut(name, "_")
		if meant, ok := text.Nearest(name, names); ok {
			return decode.Placed(fmt.Errorf("environment: %s is not a setting; did you mean %s%s?", text.Quote(full), envPrefix, meant))
		}
		if rest != "" && slices.Contains(sections, section) {
			advice := "lists are set only in the file"
			if related := slices.DeleteFunc(names, func(n string) bool { return !strings.HasPrefix(n, section+"_") }); len(related) > 0 {
				advice = "after " + envPrefix + " use one of: " + text.List(related)
			}
			return decode.Placed(fmt.Errorf("environment: %s is not a setting; %s", text.Quote(full), advice))
		}
	}
	return nil
}
